#include "server/site/read_ages.h"

#include <algorithm>
#include <chrono>
#include <vector>

#include "cache/bodies/esi.h"

namespace freshet {
namespace {

constexpr Duration kLongestOwed = std::chrono::seconds(30);

// The first change that a polled copy lacks is taken to be equally likely at
// any time in a span that gives the right mean.
double ChanceOfBeingOlder(const PartAge& part, double age) {
  const auto [likely, unchecked] = part;
  if (age >= unchecked || likely >= unchecked) return 0;
  return 2 * likely <= unchecked
             ? 2 * likely / unchecked * (1 - age / unchecked)
             : std::min((unchecked - age) / (2 * (unchecked - likely)), 1.0);
}

}  // namespace

double AgeOfOldest(absl::Span<const PartAge> parts) {
  double known = 0;
  double longest = 0;
  for (const PartAge& part : parts) {
    if (part.unchecked <= part.likely) known = std::max(known, part.likely);
    longest = std::max(longest, part.unchecked);
  }
  // The mean is the integral of the chance that some part is older.
  constexpr int kSteps = 32;
  const double step = std::max(longest - known, 0.0) / kSteps;
  double mean = known;
  for (int i = 0; i < kSteps && step > 0; ++i) {
    double none_is_older = 1;
    for (const PartAge& part : parts)
      none_is_older *= 1 - ChanceOfBeingOlder(part, known + (i + 0.5) * step);
    mean += (1 - none_is_older) * step;
  }
  // The steps are too coarse for a part that was checked far later than others.
  return std::max(mean, std::ranges::max(parts, {}, &PartAge::likely).likely);
}

std::vector<ObjectId> PartsOf(const Catalog& catalog, ObjectId page) {
  std::vector<ObjectId> parts = {page};
  for (size_t i = 0; i < parts.size() && parts.size() <= kMaxIncludes; ++i) {
    for (const Url& url : catalog.FragmentsOf(parts[i])) {
      const std::vector<ObjectId> variants = catalog.VariantsOf(url);
      if (!variants.empty() && std::ranges::count(parts, variants[0]) == 0)
        parts.push_back(variants[0]);
    }
  }
  return parts;
}

void ReadAges::OnReads(Instant now, ObjectId id, uint32_t count,
                       double own_age) {
  if (!catalog_.has_templates()) {
    reads_ += count;
    seconds_ += own_age;
    return;
  }
  // A private fragment's reads are never reported.
  if (now >= forget_at_) {
    owed_.clear();
    forget_at_ = now + kLongestOwed;
  }
  uint64_t of_pages = count;
  if (const auto owed = owed_.find(catalog_.UrlOf(id)); owed != owed_.end()) {
    const uint64_t as_part = std::min(owed->second, of_pages);
    owed->second -= as_part;
    of_pages -= as_part;
  }
  for (const Url& fragment : catalog_.FragmentsOf(id)) owed_[fragment] += count;
  if (of_pages == 0) return;
  std::vector<PartAge> ages;
  for (const ObjectId part : PartsOf(catalog_, id)) {
    const bool is_served = scheduler_.edge_state(part) == EdgeState::kServing;
    if (is_served)
      ages.push_back(
          {scheduler_.LikelyAge(now, part),
           is_polled_ ? ToSeconds(now - scheduler_.verified_at(part)) : 0});
  }
  reads_ += static_cast<double>(of_pages);
  if (!ages.empty())
    seconds_ += static_cast<double>(of_pages) * AgeOfOldest(ages);
}

}  // namespace freshet
