#ifndef FRESHET_SCHEDULER_LEARN_POLL_LOG_H_
#define FRESHET_SCHEDULER_LEARN_POLL_LOG_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>

namespace freshet {

// A Gaussian belief about a timer, in seconds.
struct TimerEstimate {
  double tick = 0;  // When it last fired, counted from the latest poll.
  double period = 0;
  double tick_variance = 0;
  double period_variance = 0;
  double covariance = 0;
};

// One page's latest polls, in which to look for a timer.
class PollLog {
 public:
  // A poll came `gap` seconds after the one before.
  void Add(double gap, bool changed);

  // The timer that explains the polls, if it makes them e^`least_evidence`
  // times as likely as random changes do, and its next tick is known well
  // enough to aim at. Periods run from a second to a day.
  // Some polls must have found no change, so it finds no timer that is faster
  // than they are.
  std::optional<TimerEstimate> FindTimer(double least_evidence) const;

 private:
  // One bit for each of 64 phases, which is set if a timer of this period that
  // last fired that far before the latest poll agrees with every poll.
  uint64_t PhasesThatFit(double period) const;
  double LikelihoodOfRandomChanges() const;

  // Newest first, and negative if the poll found no change.
  std::array<float, 32> gaps_{};
  uint8_t size_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_POLL_LOG_H_
