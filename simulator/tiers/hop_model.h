#ifndef FRESHET_SIMULATOR_TIERS_HOP_MODEL_H_
#define FRESHET_SIMULATOR_TIERS_HOP_MODEL_H_

#include <vector>

#include "simulator/tiers/hierarchy.h"

namespace freshet {

// What one request costs in a tree of caches, after Baentsch and others,
// section 5. docs/papers.md says how their equations are read.

struct RequestCost {
  std::vector<double> served;  // By tier, the share of requests that end there.
  double hops = 0;
  double latency = 0;  // The round trip to the tier that answers.
  double bytes = 0;    // Counted once for each hop, `update_bytes` included.
  double update_bytes = 0;  // Those that keep the replicas current.
  double failures = 0;
};

RequestCost CostWithCaching(const Hierarchy& hierarchy);

// A replica is always current, so it answers every request that reaches it. The
// replicas of a tier are the most read ones, so those of a smaller share are
// among those of a larger.
RequestCost CostWithReplication(const Hierarchy& hierarchy);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_TIERS_HOP_MODEL_H_
