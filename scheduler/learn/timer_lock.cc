#include "scheduler/learn/timer_lock.h"

#include <algorithm>
#include <cmath>

#include "scheduler/learn/tuning.h"

namespace freshet {
namespace {

// The standard deviation by which a timer slips in one period.
double SlipOf(double period) { return std::min(0.002 * period, 1.0); }

// The error of the expected tick, given a poll, and the chance of that poll.
struct Posterior {
  double chance = 0;
  double mean = 0;
  double variance = 0;
};

Posterior Condition(const TimerEstimate& timer, double spread, double gap,
                    bool changed) {
  constexpr int kSteps = 40;
  double total = 0;
  Posterior sums;
  for (int step = -kSteps; step <= kSteps; ++step) {
    const double deviations = 4.0 * step / kSteps;
    const double error = deviations * spread;
    const double tick = timer.tick + error;
    const double latest = tick - std::ceil(tick / timer.period) * timer.period;
    const double density = std::exp(-deviations * deviations / 2);
    const double weight =
        density *
        ((latest > -gap) == changed ? 1 : kLearnTuning.odd_poll_chance);
    total += density;
    sums.chance += weight;
    sums.mean += weight * error;
    sums.variance += weight * error * error;
  }
  const double mean = sums.mean / sums.chance;
  return {sums.chance / total, mean, sums.variance / sums.chance - mean * mean};
}

}  // namespace

TimerLock::TimerLock(const TimerEstimate& timer)
    : timer_(timer),
      jitter_(0.03 + 2 * SlipOf(timer.period)),
      next_change_(timer.tick + timer.period),
      next_spread_(std::sqrt(VarianceAfter(1))),
      evidence_(kLearnTuning.first_lock_evidence),
      changes_before_audit_(kLearnTuning.first_audit) {}

double TimerLock::VarianceAfter(double ticks) const {
  const double slip = SlipOf(timer_.period);
  return timer_.tick_variance +
         ticks * (2 * timer_.covariance + ticks * timer_.period_variance +
                  slip * slip) +
         jitter_ * jitter_;
}

void TimerLock::Advance(double ticks) {
  timer_.tick += ticks * timer_.period;
  timer_.tick_variance = VarianceAfter(ticks) - jitter_ * jitter_;
  timer_.covariance += ticks * timer_.period_variance;
}

// A Kalman filter, whose measurement is the mean and variance that the poll
// leaves to the tick nearest to it.
bool TimerLock::OnPoll(double gap, bool changed, double random_chance) {
  timer_.tick -= gap;
  Advance(std::max(std::round(-timer_.tick / timer_.period), 0.0));
  const double variance = VarianceAfter(0);
  if (std::sqrt(variance) > timer_.period / 3) return false;
  const Posterior error = Condition(timer_, std::sqrt(variance), gap, changed);
  // A change that an audit finds is the tick, which has come early.
  const bool came_early = changed && gap > 0.75 * timer_.period &&
                          timer_.tick + error.mean > 0 &&
                          timer_.tick < timer_.period / 4;
  const bool is_to_come = timer_.tick + error.mean > 0 && !came_early;
  // To pass over a change that is only late would cost a whole period.
  is_overdue_ =
      !changed && timer_.tick < 0 && (is_overdue_ || timer_.tick > -gap);
  const double lateness = -timer_.tick;
  next_change_ = timer_.tick + error.mean;

  const double tick_gain = timer_.tick_variance / variance;
  const double period_gain = timer_.covariance / variance;
  const double removed = variance - error.variance;
  timer_.tick += tick_gain * error.mean;
  if (came_early) timer_.tick = std::min(timer_.tick, 0.0);
  timer_.period += period_gain * error.mean;
  timer_.tick_variance -= tick_gain * tick_gain * removed;
  timer_.covariance -= tick_gain * period_gain * removed;
  timer_.period_variance -= period_gain * period_gain * removed;
  if (error.chance < 2 * kLearnTuning.odd_poll_chance) {
    jitter_ = std::min(2 * jitter_, timer_.period / 10);
    changes_before_audit_ = kLearnTuning.first_audit;
  } else if (!changed && changes_in_a_row_ >= changes_before_audit_) {
    changes_before_audit_ =
        std::min(2 * changes_before_audit_, kLearnTuning.last_audit);
  }

  if (!is_to_come) next_change_ = timer_.tick + timer_.period;
  next_spread_ = std::sqrt(is_to_come ? error.variance : VarianceAfter(1));
  if (is_overdue_ && !is_to_come) {
    next_change_ = 0;
    next_spread_ = std::max(lateness, jitter_) / kLearnTuning.tick_margin;
  }
  changes_in_a_row_ = changed ? changes_in_a_row_ + 1 : 0;
  evidence_ = std::min(
      evidence_ + std::log(error.chance / std::max(random_chance, 1e-9)),
      kLearnTuning.most_lock_evidence);
  return evidence_ > 0 && timer_.period > 0 &&
         !(is_overdue_ && lateness > timer_.period / 4);
}

double TimerLock::NextPoll(double interval) const {
  // Polls that always find a change cannot show that it comes much earlier than
  // they do, as it would after a shift of the timer.
  const double lead = kLearnTuning.audit_lead * next_spread_;
  if (changes_in_a_row_ >= changes_before_audit_ && next_change_ > 2 * lead)
    return next_change_ - lead;
  const double skipped = std::max(std::round(interval / period()) - 1, 0.0);
  // A poll at the expected time halves the doubt, though it may need another.
  if (skipped == 0 && !is_overdue_ &&
      next_spread_ > kLearnTuning.vague_spread * jitter_)
    return next_change_;
  const double spread =
      skipped == 0 ? next_spread_ : std::sqrt(VarianceAfter(skipped + 1));
  return next_change_ + skipped * period() + kLearnTuning.tick_margin * spread;
}

}  // namespace freshet
