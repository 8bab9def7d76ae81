#ifndef FRESHET_SIMULATOR_REPLAY_AGE_METER_H_
#define FRESHET_SIMULATOR_REPLAY_AGE_METER_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>

#include "scheduler/time.h"

namespace freshet {

// What readers got from one policy, and what that cost the origin. The age of a
// response is the time since the first change that it lacks, or zero.
struct Freshness {
  uint64_t reads = 0;
  double mean_age = 0;
  double p99_age = 0;
  double stale_share = 0;
  double wait_share = 0;        // Of readers who waited for the origin.
  double origin_rate = 0;       // Requests a second.
  double peak_origin_rate = 0;  // The same, over the busiest 10 s.
};

// Sums up reads in space that does not grow with their number. The percentile
// is within 1%.
class AgeMeter {
 public:
  void RecordRead(double age, bool waited);
  // `now` must not decrease between calls.
  void RecordOriginRequest(Instant now);

  // `seconds` is how long the meter has been running.
  Freshness Summarise(double seconds) const;

 private:
  static constexpr size_t kBuckets = 1500;

  uint64_t reads_ = 0;
  uint64_t stale_ = 0;
  uint64_t waits_ = 0;
  uint64_t origin_requests_ = 0;
  std::deque<Instant> recent_requests_;
  size_t most_recent_requests_ = 0;
  double total_age_ = 0;
  std::array<uint64_t, kBuckets> stale_by_log_age_{};
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPLAY_AGE_METER_H_
