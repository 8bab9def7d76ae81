#ifndef FRESHET_SCHEDULER_DEMAND_H_
#define FRESHET_SCHEDULER_DEMAND_H_

#include "scheduler/learn/learner.h"
#include "scheduler/pace/tracked_object.h"
#include "scheduler/plan.h"
#include "scheduler/scheduler_options.h"

namespace freshet {

// What a planner is told of an object: its rates, and the modes and intervals
// that would do no harm. `price` and `terms` are those in force. Polls are
// planned only for the `unsignalled_share` of its changes.
Demand DemandFor(Instant now, const TrackedObject& object,
                 const SchedulerOptions& options, double read_rate,
                 ChangeEstimate changes, double unsignalled_share, double price,
                 const Terms& terms);

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_DEMAND_H_
