#ifndef FRESHET_SCHEDULER_PLAN_JOB_H_
#define FRESHET_SCHEDULER_PLAN_JOB_H_

#include "scheduler/alignment.h"
#include "scheduler/plan.h"
#include "scheduler/scheduler_options.h"

namespace freshet {

// One replan. It shares nothing with the scheduler that made it, so it can run
// on any thread while attempts go on.
struct PlanJob {
  Planner planner = Planner::kRefined;
  Problem problem = {};
  AlignmentOptions alignment = {};  // For the refined planner.

  Plan Run() const;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PLAN_JOB_H_
