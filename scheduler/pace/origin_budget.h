#ifndef FRESHET_SCHEDULER_PACE_ORIGIN_BUDGET_H_
#define FRESHET_SCHEDULER_PACE_ORIGIN_BUDGET_H_

#include <algorithm>
#include <cstddef>

#include "scheduler/pace/allowance.h"
#include "scheduler/pace/budget_feedback.h"
#include "scheduler/pace/origin_health.h"
#include "scheduler/pace/token_bucket.h"
#include "scheduler/scheduler_options.h"

namespace freshet {

// What the origin may be asked for, and when. First reads, for which no usable
// copy exists, may overdraw the budget. Refreshes get what those leave, and at
// least the floor. It also has the pauses, and the measurements that say how
// much of the budget a plan may count on.
class OriginBudget {
 public:
  static constexpr double kCostSmoothing = 0.2;

  OriginBudget(Instant now, const SchedulerOptions& options);

  void SetBudget(double budget);
  void HoldRefreshes(Instant until) { held_until_ = until; }
  void OnSuccess(Duration latency, double cost);

  // When `cost` can be paid from the budget; in the past if it can be now.
  Instant ReadyAt(double cost) const { return all_.ReadyAt(cost); }
  // When it can be paid from budget that is left over.
  Instant SpareAt(double cost) const {
    return std::max(all_.bucket().spare_at(), ReadyAt(cost));
  }
  // When a refresh can be paid for, from the floor if need be.
  Instant RefreshAt(double cost) const;
  // When that refresh may then start. Under shedding nothing overdraws the
  // budget, so it follows the first reads that have been booked.
  Instant RefreshStart(double cost) const {
    return sheds_ ? ReadyAt(cost) : RefreshAt(cost);
  }
  // These two are as Allowance's.
  void Take(Instant now, Instant start, double cost, bool is_refresh);
  void Correct(Instant now, Instant start, double extra, bool is_refresh);

  // No fetch starts before this, except for a reader with no usable copy.
  Instant PausedUntil() const {
    return std::max(health_.paused_until(), held_until_);
  }
  // The budget for the next plan. `backlog` fetches are waiting, and `binds`
  // says whether the plan in force spends all of its own.
  double NextPlanBudget(Instant now, double backlog, bool binds);

  double typical_cost() const { return typical_cost_; }
  const OriginHealth& health() const { return health_; }
  OriginHealth& health() { return health_; }
  BudgetFeedback& feedback() { return feedback_; }

 private:
  void SetTerms();
  double LoadFromSavings(Instant now) const;

  const bool sheds_;
  const Duration span_;  // Of the window.
  const double floor_share_;
  double budget_;
  Allowance all_;
  // Whatever the floor allows, refreshes alone keep to the budget.
  Allowance refreshes_;
  TokenBucket floor_;
  OriginHealth health_;
  BudgetFeedback feedback_;
  Instant held_until_ = Instant::min();
  double typical_cost_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_ORIGIN_BUDGET_H_
