#include "server/recent_orders.h"

#include <algorithm>
#include <cstddef>

namespace freshet {
namespace {

constexpr size_t kMaxEntries = 10'000;

}  // namespace

RecentOrders::Mark RecentOrders::Begin() { return *open_marks_.insert(next()); }

void RecentOrders::End(Mark mark) {
  open_marks_.erase(open_marks_.find(mark));
  const Mark needed = open_marks_.empty() ? next() : *open_marks_.begin();
  for (; first_ < needed; ++first_) entries_.pop_front();
}

void RecentOrders::Record(const Selector& selector, Order order) {
  if (open_marks_.empty() || !selector.DependsOnResponse()) return;
  entries_.push_back(
      {{.tags = selector.tags, .ban = selector.ban, .host = selector.host},
       order});
  if (entries_.size() > kMaxEntries) {
    ++first_;
    if (entries_.front().order == Order::kPurge) dropped_purges_end_ = first_;
    entries_.pop_front();
  }
}

Order RecentOrders::StrongestSince(Mark mark, const ObjectFacts& object) const {
  if (mark < dropped_purges_end_) return Order::kPurge;
  Order strongest = mark < first_ ? Order::kNotice : Order::kNone;
  for (Mark number = std::max(mark, first_); number < next(); ++number) {
    const Entry& entry = entries_[number - first_];
    if (entry.order > strongest && entry.selector.MatchesResponse(object)) {
      strongest = entry.order;
    }
  }
  return strongest;
}

}  // namespace freshet
