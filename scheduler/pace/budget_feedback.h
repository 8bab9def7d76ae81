#ifndef FRESHET_SCHEDULER_PACE_BUDGET_FEEDBACK_H_
#define FRESHET_SCHEDULER_PACE_BUDGET_FEEDBACK_H_

#include <algorithm>

#include "scheduler/time.h"

namespace freshet {

// Chooses the budget to plan for, so that measured use meets the real one. The
// model assumes Poisson traffic and exact rates, and knows nothing of first
// reads or of copies whose lifetime ends. So the load that no plan controls is
// taken off, and an integral controller corrects for the rest.
class BudgetFeedback {
 public:
  // The load to aim at: a little under the budget, so that the token bucket
  // refills and attempts keep their spacing. A larger budget needs a relatively
  // smaller margin.
  static double Target(double budget, double typical_cost) {
    return budget -
           std::clamp(0.12 * typical_cost, 0.002 * budget, 0.01 * budget);
  }

  struct Conditions {
    double typical_cost = 1;    // Of one fetch.
    double backlog_cost = 0;    // Of the fetches that wait for the budget.
    bool budget_binds = false;  // The budget limits the current plan.
    // Refreshes are held back by debt or by the origin, so that their rate says
    // nothing about the plan.
    bool stalled = false;
    bool in_debt = false;  // So that they have only the floor.
    // What may be spent beyond the budget for now. It may be negative.
    double load_from_savings = 0;
  };

  // `floor_share` of the budget is left for the plan, whatever else takes.
  BudgetFeedback(Instant now, double budget, double floor_share = 0)
      : floor_share_(floor_share), budget_(budget), updated_(now) {}

  void set_budget(double budget) { budget_ = budget; }

  void OnPlannedFetch(double cost) { planned_cost_ += cost; }
  // A reader got an old copy where the plan had promised a fetch. That hurts
  // more than a little unspent budget, so it counts as load. That leaves more
  // headroom under a small budget, whose token bucket absorbs little.
  void OnReaderTurnedAway(double cost) { planned_cost_ += cost; }
  void OnUnavoidableFetch(double cost) { unavoidable_cost_ += cost; }

  // Accounts for the fetches since the last call. Returns a budget above zero.
  double NextBudget(Instant now, const Conditions& conditions);

 private:
  double Available(const Conditions& conditions) const;
  void UpdateFloorBoost(double elapsed, double planned_rate,
                        const Conditions& conditions);

  double floor_share_;
  double budget_;
  Instant updated_;
  double planned_cost_ = 0;
  double unavoidable_cost_ = 0;
  double unavoidable_rate_ = 0;
  double correction_ = 1;
  double floor_boost_ = 1;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_BUDGET_FEEDBACK_H_
