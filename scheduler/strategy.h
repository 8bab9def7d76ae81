#ifndef FRESHET_SCHEDULER_STRATEGY_H_
#define FRESHET_SCHEDULER_STRATEGY_H_

#include "scheduler/scheduler_options.h"

namespace freshet {

// All that sets the planners apart while they run. Heuristic II is the thesis's
// system and has none of the refinements.
struct Strategy {
  // A page's rate of change starts from what like pages have done.
  bool learns_from_like_pages = false;
  // Weights, bounds, forced modes and readers' waits count.
  bool weighs_costs = false;
  // Between plans, an object takes the policy that is best at the plan's price.
  bool follows_price = false;
  // The plan's budget is corrected by measured use, and may be saved up.
  bool adapts_budget = false;
  // An object is polled no more often than it is read, and pushed only to edges
  // that read it, unless a route forces push.
  bool follows_readers = false;
  // Writes, notices and the like make checks sooner, by what they have been
  // worth.
  bool weighs_signals = false;
};

constexpr Strategy StrategyOf(const SchedulerOptions& options) {
  if (options.planner == Planner::kHeuristic2) return {};
  return {.learns_from_like_pages = true,
          .weighs_costs = true,
          .follows_price = true,
          .adapts_budget = true,
          .follows_readers = true,
          .weighs_signals = options.polled};
}

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_STRATEGY_H_
