#include "scheduler/plan_job.h"

#include "scheduler/refined_planner.h"
#include "scheduler/thesis_planners.h"

namespace freshet {

Plan PlanJob::Run() const {
  if (planner == Planner::kHeuristic2) return PlanHeuristic2(problem);
  // The rates are estimates and the next plan is a second away, so the last
  // tenth of a percent is not worth its time.
  Plan plan = PlanRefined(problem, {.tolerance = 2e-3, .work_limit = 20'000});
  AlignAttempts(problem, alignment, plan);
  return plan;
}

}  // namespace freshet
