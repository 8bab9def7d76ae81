#ifndef FRESHET_SCHEDULER_BUDGET_CURVE_H_
#define FRESHET_SCHEDULER_BUDGET_CURVE_H_

#include <optional>
#include <vector>

#include "scheduler/plan_job.h"

namespace freshet {

// Samples `problem` down to at most about 1,500 objects. Object i of the sample
// represents `counts[i]` of the original. Busy objects are all kept.
Problem SampledProblem(const Problem& problem, std::vector<double>& counts);

// What the model expects of a plan for some multiple of the present budget.
struct BudgetPoint {
  double factor = 1;
  double used_share = 0;  // The fraction of that budget which the plan uses.
  // Over all reads. Infinite if the budget is far too small.
  double mean_age = 0;
};

// Plans the job's problem at budgets from a quarter to four times its own, in
// that order. A large problem is sampled, so this takes one pass over it plus
// about 20 ms. Empty if nothing is read.
std::vector<BudgetPoint> BudgetCurve(const PlanJob& job);

// One TTL for all objects, in one cache.
struct TtlPoint {
  double ttl = 0;
  double fetch_rate = 0;
};
// The longest that gives the job's objects a mean age of at most `age`, from a
// millisecond up to a day. Nothing if nothing is read.
std::optional<TtlPoint> TtlFor(const PlanJob& job, double age);

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_BUDGET_CURVE_H_
