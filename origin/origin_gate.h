#ifndef FRESHET_ORIGIN_ORIGIN_GATE_H_
#define FRESHET_ORIGIN_ORIGIN_GATE_H_

#include <algorithm>
#include <cstddef>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "origin/concurrency_limit.h"
#include "origin/fetch_queue.h"
#include "scheduler/scheduler_types.h"

namespace freshet {

// Says when each fetch that is due may leave. Those that readers wait for queue
// for a place under the limit. Refreshes wait in the scheduler instead, which
// is told how many may come, so that they are never paid for and then sent late
// in a burst. While readers queue, refreshes get the floor's share of the
// places.
class OriginGate {
 public:
  OriginGate(ConcurrencyLimit limit, double refresh_floor)
      : limit_(std::move(limit)), refresh_floor_(refresh_floor) {}

  // Refreshes come at least this far apart. Zero lets them come in bursts.
  void set_refresh_gap(Duration gap) { refresh_gap_ = gap; }
  OriginRoom Room(Instant now) const;

  // For a refresh that Room allowed.
  void AddRefresh(Instant now, ObjectId id);
  // Books the next gap for a reader who waits for a refresh. Returns its start.
  Instant BookGap(Instant now);
  // The next refresh need not keep its distance.
  void SkipGap(Instant now) { next_refresh_ = std::min(next_refresh_, now); }
  // A fetch has turned out not to reach the origin.
  void RefundGap() { next_refresh_ -= refresh_gap_; }
  FetchQueue& queue() { return queue_; }
  const FetchQueue& queue() const { return queue_; }

  // The caller must begin it, in `limit`, before the next call. Without
  // `has_quota`, only refreshes that Room has allowed may leave.
  std::optional<ObjectId> TakeNext(Instant now, bool has_quota);
  // When Room, TakeNext or the queue may have more, if no fetch ends before.
  Instant WakeAt(Instant now) const;

  ConcurrencyLimit& limit() { return limit_; }
  const ConcurrencyLimit& limit() const { return limit_; }

 private:
  ConcurrencyLimit limit_;
  FetchQueue queue_;
  std::deque<ObjectId> refreshes_;
  const double refresh_floor_;
  double places_owed_ = 0;  // To refreshes.
  Duration refresh_gap_{};
  Instant next_refresh_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_ORIGIN_GATE_H_
