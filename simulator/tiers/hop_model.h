#ifndef FRESHET_SIMULATOR_TIERS_HOP_MODEL_H_
#define FRESHET_SIMULATOR_TIERS_HOP_MODEL_H_

#include <vector>

#include "simulator/tiers/hierarchy.h"

namespace freshet {

// What one request costs in a tree of caches, after Baentsch and others,
// section 5. It departs from their printed equations in these ways:
// - A request that ends at the accelerator takes d_a * dist_r + d_s - 1 hops.
//   The printed product would put it four times as far away as the origin.
// - The origin's term has 1 - U of the level before it. As printed it is zero.
// - A level's failures count once, for the requests that reach it. As printed,
//   the origin's also count at the accelerator.
// - A reload passes every cache, the accelerator too.
// - A request for a replicated page ends at the lowest tier that holds it. The
//   printed reduction forgets the hops to that tier. Each tier states its own
//   share, in place of a power of one factor.
// - The links that carry updates are summed over the tiers, not multiplied.
// The bytes that fill replicas are counted, which their simulator does not do.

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
