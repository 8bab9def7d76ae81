#include "scheduler/pace/budget_feedback.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "scheduler/pace/tuning.h"

namespace freshet {

double BudgetFeedback::Available(const Conditions& conditions) const {
  return std::max(
      Target(budget_, conditions.typical_cost) + conditions.load_from_savings -
          unavoidable_rate_,
      std::max(kPaceTuning.least_available, floor_share_) * budget_);
}

// In debt, the plan shares a small floor with many new pages that may never
// claim their part. The floor's own bucket bounds the load, so the plan is
// widened until that is spent.
void BudgetFeedback::UpdateFloorBoost(double elapsed, double planned_rate,
                                      const Conditions& conditions) {
  const double floor = floor_share_ * budget_;
  const double step = std::exp(std::min(elapsed, 1.0));
  if (!conditions.in_debt || floor == 0) {
    floor_boost_ = 1;
  } else if (conditions.backlog_cost >
             std::max(floor, 2 * conditions.typical_cost)) {
    floor_boost_ = std::max(floor_boost_ / step, 1.0);
  } else if (conditions.budget_binds && planned_rate < floor) {
    floor_boost_ =
        std::min(floor_boost_ * step, kPaceTuning.greatest_floor_boost);
  }
}

double BudgetFeedback::NextBudget(Instant now, const Conditions& conditions) {
  const double elapsed = ToSeconds(now - updated_);
  if (elapsed <= 0) return Available(conditions) * correction_ * floor_boost_;
  updated_ = now;
  const double planned_rate = std::exchange(planned_cost_, 0) / elapsed;
  // Load beyond the budget is left out: the token bucket records it as debt.
  const double unavoidable_rate =
      std::min(std::exchange(unavoidable_cost_, 0) / elapsed,
               budget_ + conditions.typical_cost / elapsed);
  const double fetch_seconds = conditions.typical_cost / budget_;

  if (!conditions.stalled) {
    const double wanted =
        planned_rate + conditions.backlog_cost / kPaceTuning.backlog_seconds;
    const double error =
        std::max((Available(conditions) - wanted) / budget_, -2.0);
    const double gain = std::min(
        elapsed / std::max(kPaceTuning.response_seconds,
                           kPaceTuning.response_fetches * fetch_seconds),
        0.5);
    // Budget that the plan has no use for must not wind the correction up.
    correction_ = conditions.budget_binds || error < 0
                      ? correction_ * std::exp(gain * error)
                      : std::pow(correction_, 1 - gain);
    correction_ = std::clamp(correction_, kPaceTuning.least_correction,
                             kPaceTuning.greatest_correction);
  }
  UpdateFloorBoost(elapsed, planned_rate, conditions);
  const double memory =
      std::max(kPaceTuning.unavoidable_seconds, 10 * fetch_seconds);
  unavoidable_rate_ +=
      (unavoidable_rate - unavoidable_rate_) * -std::expm1(-elapsed / memory);
  return Available(conditions) * correction_ * floor_boost_;
}

}  // namespace freshet
