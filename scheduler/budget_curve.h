#ifndef FRESHET_SCHEDULER_BUDGET_CURVE_H_
#define FRESHET_SCHEDULER_BUDGET_CURVE_H_

#include <vector>

#include "scheduler/plan_job.h"

namespace freshet {

// A problem of about 1,500 objects at most, in which each stands for
// `counts[i]` of the given one. Busy objects are all kept.
Problem SampledProblem(const Problem& problem, std::vector<double>& counts);

// What the model expects of a plan for some multiple of the present budget.
struct BudgetPoint {
  double factor = 1;
  double used_share = 0;  // Of that budget.
  double mean_age =
      0;  // Over all reads. Infinite if the budget is far too small.
};

// Plans the job's problem at budgets from a quarter to four times its own, in
// that order. A large problem is sampled, so beyond one pass this takes about
// 20 ms. Empty if nothing is read.
std::vector<BudgetPoint> BudgetCurve(const PlanJob& job);

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_BUDGET_CURVE_H_
