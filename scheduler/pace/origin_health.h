#ifndef FRESHET_SCHEDULER_PACE_ORIGIN_HEALTH_H_
#define FRESHET_SCHEDULER_PACE_ORIGIN_HEALTH_H_

#include <algorithm>
#include <chrono>
#include <optional>

#include "base/check.h"
#include "scheduler/time.h"

namespace freshet {

// The wait after `failures` failures in a row: from 0.25 s, doubling to 16 s.
// REQUIRES: failures >= 1.
inline Duration BackOff(int failures) {
  FRESHET_CHECK(failures >= 1);
  return std::chrono::milliseconds(250) * (1 << std::min(failures - 1, 6));
}

// An origin that sends a notice is tried again this long after it failed.
inline constexpr Duration kWaitAfterNotice = std::chrono::seconds(1);

// How fast the origin answers, and whether refreshes are paused for overload.
class OriginHealth {
 public:
  void OnSuccess(Duration latency) {
    const double share = std::max(1.0 / ++samples_, 0.02);
    latency_ += (ToSeconds(latency) - latency_) * share;
    overloads_ = 0;
  }

  // The origin answered 429 or 503 for an object that it served last time.
  void OnOverload(Instant now, std::optional<Duration> retry_after,
                  bool is_rate_limit = false) {
    notice_ends_at_ = is_rate_limit ? kNever : now + kWaitAfterNotice;
    // A first overload may concern only one page, so its pause is kept short.
    const Duration longest = std::chrono::seconds(overloads_ == 0 ? 10 : 60);
    // Fetches that were in flight together count as one overload.
    if (now >= paused_until_ || overloads_ == 0) ++overloads_;
    const Duration pause =
        std::max(retry_after.value_or(Duration()), BackOff(overloads_));
    paused_until_ = std::max(paused_until_, now + std::min(pause, longest));
  }

  void OnNotice() { paused_until_ = std::min(paused_until_, notice_ends_at_); }

  // Smoothed, in seconds. Zero until a fetch succeeds.
  double latency() const { return latency_; }
  // No refresh starts before this.
  Instant paused_until() const { return paused_until_; }

 private:
  double latency_ = 0;
  double samples_ = 0;
  int overloads_ = 0;  // Since the last success.
  Instant paused_until_ = Instant::min();
  Instant notice_ends_at_ = kNever;  // The least that is left of that pause.
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_ORIGIN_HEALTH_H_
