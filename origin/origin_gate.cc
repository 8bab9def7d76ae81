#include "origin/origin_gate.h"

#include <algorithm>
#include <chrono>

namespace freshet {
namespace {

// Timers may be this late, which must not slow the refreshes.
constexpr Duration kTimerSlack = std::chrono::milliseconds(3);
constexpr Duration kLongestWaitForGap = std::chrono::milliseconds(500);

}  // namespace

OriginRoom OriginGate::Room(Instant now) const {
  const size_t free = limit_.Free(now);
  size_t refreshes = std::max(
      free - std::min(free, queue_.size()),
      std::min(free, static_cast<size_t>(std::max(places_owed_, 0.0))));
  if (now < next_refresh_) {
    refreshes = 0;
  } else if (refresh_gap_ > Duration::zero()) {
    refreshes = std::min<size_t>(
        refreshes,
        1 + std::min(now - next_refresh_, kTimerSlack) / refresh_gap_);
  }
  return {refreshes, queue_.size() > free + limit_.limit() ||
                         next_refresh_ > now + kLongestWaitForGap};
}

void OriginGate::AddRefresh(Instant now, ObjectId id) {
  refreshes_.push_back(id);
  BookGap(now);
}

Instant OriginGate::BookGap(Instant now) {
  if (refresh_gap_ == Duration::zero()) return now;
  const Instant start = std::max(next_refresh_, now - kTimerSlack);
  next_refresh_ = start + refresh_gap_;
  return start;
}

std::optional<ObjectId> OriginGate::TakeNext(Instant now, bool has_quota) {
  if (refreshes_.empty() && (queue_.size() == 0 || !has_quota))
    return std::nullopt;
  if (limit_.Free(now) == 0) {
    if (!has_quota || !limit_.HasSparePlace(now)) return std::nullopt;
    return queue_.TakeOfIdleKind(
        [this](UrlKind kind) { return limit_.IsCounting(kind); });
  }
  // Each place earns refreshes their share. A few may be saved up.
  places_owed_ = std::min(places_owed_ + refresh_floor_, 4.0);
  if (refreshes_.empty()) return queue_.TakeFirst();
  places_owed_ = std::max(places_owed_ - 1, 0.0);
  const ObjectId id = refreshes_.front();
  refreshes_.pop_front();
  return id;
}

Instant OriginGate::WakeAt(Instant now) const {
  return std::min({queue_.first_deadline(),
                   next_refresh_ > now ? next_refresh_ : kNever,
                   limit_.WakeAt(now)});
}

}  // namespace freshet
