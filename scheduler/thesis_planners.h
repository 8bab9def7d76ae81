// The planners of Evans (2005), chapter 5. Each picks the objects to push by an
// estimate of cost that drops e^-x, pulls the rest, and shares what the pulls
// leave of the budget in proportion to the square root of the request rate.
//
// All three first try the two plans that cost nothing: pull everything, and
// push each change at once. An object that nobody reads is pulled, and one that
// never changes is pushed; neither takes any budget. An object whose `current`
// mode is push counts as more popular than it is when the set is chosen, so
// that one near the threshold stays where it is.

#ifndef FRESHET_SCHEDULER_THESIS_PLANNERS_H_
#define FRESHET_SCHEDULER_THESIS_PLANNERS_H_

#include <cstddef>

#include "absl/status/statusor.h"
#include "scheduler/plan.h"

namespace freshet {

inline constexpr size_t kMaxHeuristic1Objects = 20'000;
inline constexpr size_t kMaxExhaustiveObjects = 25;

// Repeatedly pulls the object that saves most. O(N^2); refuses more than
// kMaxHeuristic1Objects.
absl::StatusOr<Plan> PlanHeuristic1(const Problem& problem);

// Pulls the k least popular objects, for the best k. O(N log N). Of equally
// popular objects, the one that changes most is pulled first.
Plan PlanHeuristic2(const Problem& problem);

// Tries every set. O(2^N); refuses more than kMaxExhaustiveObjects.
absl::StatusOr<Plan> PlanExhaustive(const Problem& problem);

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_THESIS_PLANNERS_H_
