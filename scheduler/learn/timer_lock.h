#ifndef FRESHET_SCHEDULER_LEARN_TIMER_LOCK_H_
#define FRESHET_SCHEDULER_LEARN_TIMER_LOCK_H_

#include "scheduler/learn/poll_log.h"

namespace freshet {

// Follows the timer of a page that one rewrites, as a phase-locked loop does.
// Polls are aimed just after each tick. One that comes too early moves the
// estimate later, and the others move it a little earlier.
// Times are in seconds, counted from the latest poll.
class TimerLock {
 public:
  explicit TimerLock(const TimerEstimate& timer);

  // `random_chance` is that of this outcome, were the changes random. Returns
  // false once the timer no longer explains the polls.
  [[nodiscard]] bool OnPoll(double gap, bool changed, double random_chance);

  double period() const { return timer_.period; }
  double next_change() const { return next_change_; }
  // When to poll, in order to do so about every `interval`.
  double NextPoll(double interval) const;

 private:
  // The variance of the time of the change that is `ticks` after the
  // estimate's.
  double VarianceAfter(double ticks) const;
  void Advance(double ticks);

  TimerEstimate timer_;
  double jitter_;  // The standard deviation of a change about its tick.
  double next_change_;
  double next_spread_;  // Its standard deviation.
  double evidence_;     // The log-likelihood ratio against random changes.
  int changes_before_audit_;
  int changes_in_a_row_ = 0;
  bool is_overdue_ = false;  // A tick has passed, and its change has not come.
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_TIMER_LOCK_H_
