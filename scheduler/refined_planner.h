// The default planner. It runs heuristic II, refines that by a search for the
// price of budget, and keeps the better plan. Unlike the thesis's planners it
// uses every mode, and keeps to each object's modes and limits.

#ifndef FRESHET_SCHEDULER_REFINED_PLANNER_H_
#define FRESHET_SCHEDULER_REFINED_PLANNER_H_

#include <cstddef>

#include "scheduler/plan.h"

namespace freshet {

// The price search leaves a gap to the lower bound only through objects on the
// edge between two modes. Branch and bound on those closes it, within limits.
struct RefinementEffort {
  // The relative gap at which to stop. Zero picks one by the problem's size:
  // the optimum for a few objects, and 0.01% for many.
  double tolerance = 0;
  // Per-object responses after which no more branches are tried. A million
  // take about 40 ms.
  size_t work_limit = 2'000'000;
};

// Deterministic, and O(N log N) beyond the work limit.
Plan PlanRefined(const Problem& problem, const RefinementEffort& effort = {});

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_REFINED_PLANNER_H_
