#ifndef FRESHET_SCHEDULER_LEARN_GROUP_PRIOR_H_
#define FRESHET_SCHEDULER_LEARN_GROUP_PRIOR_H_

#include <cstdint>
#include <vector>

#include "scheduler/learn/belief.h"

namespace freshet {

// What one page tells its group. It stops at about the first change, since from
// there on a page has evidence enough of its own.
struct FirstEvidence {
  enum class Burst : uint8_t { kUnknown, kFollowed, kDidNotFollow };

  bool has_changed() const { return change_gap > 0; }

  float quiet_seconds = 0;  // Watched, and found unchanged.
  float change_gap = 0;     // The gap after those that held a change, if any.
  // Whether a second change soon followed a first that was long in coming.
  Burst burst = Burst::kUnknown;
  bool had_surge = false;  // Its readers multiplied before any change.
};

// What to believe of a page, knowing only its group.
struct GroupPrior {
  ByRate rates{};
  // The chance that a quiet page has woken, once it has changed, and once its
  // readers have multiplied.
  double wake_share = 0;
  double surge_share = 0;
  double weight = 1;  // What the first change of a member counts as.
};

// Averages over a family of distributions of rates, each weighted by how well
// it explains the members. With no members the result is broad, and n pages
// that were unchanged for t seconds leave a mean rate of the order of 1 / (n
// t). Assets, such as images and scripts, need more evidence of change.
GroupPrior FitPrior(const std::vector<FirstEvidence>& members,
                    bool are_assets = false);

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_GROUP_PRIOR_H_
