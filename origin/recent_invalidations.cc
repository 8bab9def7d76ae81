#include "origin/recent_invalidations.h"

#include <algorithm>
#include <cstddef>

#include "base/bounds.h"

namespace freshet {
namespace {

constexpr size_t kMaxEntries = 10'000;

}  // namespace

RecentInvalidations::Mark RecentInvalidations::Begin() {
  return *open_marks_.insert(next());
}

void RecentInvalidations::End(Mark mark) {
  open_marks_.erase(open_marks_.find(mark));
  const Mark needed = open_marks_.empty() ? next() : *open_marks_.begin();
  for (; first_ < needed; ++first_) entries_.pop_front();
}

void RecentInvalidations::Record(const Selector& selector, Invalidation kind) {
  if (open_marks_.empty() || !selector.DependsOnResponse()) return;
  entries_.push_back(
      {{.tags = selector.tags, .ban = selector.ban, .host = selector.host},
       kind});
  if (entries_.size() > kMaxEntries) {
    ++first_;
    if (entries_.front().kind == Invalidation::kPurge)
      dropped_purges_end_ = first_;
    entries_.pop_front();
  }
}

RecentInvalidations::Missed RecentInvalidations::Since(
    Mark mark, const ObjectFacts& object) const {
  Missed missed{.has_notice = mark < first_};
  if (missed.has_notice) NoteBound(Bound::kInvalidations);
  if (mark < dropped_purges_end_) missed.first_purge = mark;
  for (Mark number = std::max(mark, first_);
       number < next() && !missed.first_purge; ++number) {
    const Entry& entry = entries_[number - first_];
    if (entry.kind == Invalidation::kNotice) {
      missed.has_notice =
          missed.has_notice || entry.selector.MatchesResponse(object);
    } else if (entry.selector.MatchesResponse(object)) {
      missed.first_purge = number;
    }
  }
  return missed;
}

}  // namespace freshet
