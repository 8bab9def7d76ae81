#include "server/site/selection.h"

#include <algorithm>
#include <iterator>
#include <optional>
#include <utility>

namespace freshet {
namespace {

// Each takes about a millisecond or two.
constexpr size_t kMostByIndex = 10'000;
constexpr size_t kScanSteps = 8000;
constexpr size_t kStepsPerBan = 8;
constexpr size_t kNamesPerStep = 4;

}  // namespace

Selection::Selection(const Catalog& catalog, Selector selector,
                     bool takes_unknown_tags)
    : ranges_(std::move(selector)),
      takes_unknown_tags_(takes_unknown_tags && ranges_.DependsOnResponse()),
      by_url_(*catalog.Select({.urls = std::exchange(ranges_.urls, {})})) {
  if (ranges_.prefixes.empty() && !ranges_.DependsOnResponse()) return;
  for (Url& prefix : ranges_.prefixes)
    prefix.target = CanonicalTarget(prefix.target);
  const std::optional<std::vector<ObjectId>> named = catalog.Select(
      ranges_, ranges_.ban ? kScanSteps / kStepsPerBan : kMostByIndex);
  scans_ = !named || (takes_unknown_tags_ && !catalog.tags_unknown().empty());
  if (!scans_)
    std::ranges::set_difference(*named, by_url_, std::back_inserter(found_));
}

std::vector<ObjectId> Selection::NextSlice(const Catalog& catalog,
                                           size_t most) {
  std::vector<ObjectId> slice;
  if (std::exchange(is_first_, false)) slice = by_url_;
  most += slice.size();
  for (; taken_ < found_.size() && slice.size() < most; ++taken_) {
    if (catalog.records().Has(found_[taken_])) slice.push_back(found_[taken_]);
  }
  if (scans_) Scan(catalog, most, slice);
  count_ += slice.size();
  return slice;
}

void Selection::Scan(const Catalog& catalog, size_t most,
                     std::vector<ObjectId>& slice) {
  const size_t steps_each =
      1 + (ranges_.ban ? kStepsPerBan : 0) +
      (ranges_.prefixes.size() + ranges_.tags.size()) / kNamesPerStep;
  for (size_t steps = 0; scanned_ < catalog.id_limit() && steps < kScanSteps &&
                         slice.size() < most;
       steps += steps_each) {
    const ObjectId id = scanned_++;
    if (catalog.records().Has(id) &&
        (catalog.IsInRangeOf(ranges_, id) ||
         (takes_unknown_tags_ && catalog.tags_unknown().contains(id))) &&
        !std::ranges::binary_search(by_url_, id))
      slice.push_back(id);
  }
  scans_ = scanned_ < catalog.id_limit();
}

}  // namespace freshet
