#ifndef FRESHET_TESTS_SUPPORT_WORKER_POOL_H_
#define FRESHET_TESTS_SUPPORT_WORKER_POOL_H_

#include <algorithm>
#include <cstddef>
#include <functional>
#include <set>
#include <utility>
#include <vector>

#include "base/time.h"

namespace freshet {

// A model of an origin: requests queue in order for a fixed number of workers.
class WorkerPool {
 public:
  WorkerPool(size_t workers, std::function<Duration()> service_time)
      : free_at_(workers), service_time_(std::move(service_time)) {}

  // Returns the latency of a request that arrives now.
  Duration Admit(Instant now) {
    Instant& free_at = *std::ranges::min_element(free_at_);
    free_at = std::max(free_at, now) + service_time_();
    peak_ = std::max(peak_, InFlight(now) + 1);
    ends_.insert(free_at);
    return free_at - now;
  }

  size_t InFlight(Instant now) {
    ends_.erase(ends_.begin(), ends_.upper_bound(now));
    return ends_.size();
  }

  void set_workers(size_t workers) { free_at_.resize(workers); }
  // The most that were in flight since the last call.
  size_t TakePeak() { return std::exchange(peak_, 0); }

 private:
  std::vector<Instant> free_at_;  // By worker.
  std::function<Duration()> service_time_;
  std::multiset<Instant> ends_;
  size_t peak_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_WORKER_POOL_H_
