#ifndef FRESHET_SIMULATOR_TIERS_PAGE_MODEL_H_
#define FRESHET_SIMULATOR_TIERS_PAGE_MODEL_H_

#include <cstddef>
#include <optional>
#include <vector>

#include "simulator/tiers/hierarchy.h"

namespace freshet {

// What it takes to keep one page current through a tree of caches.

// After Rodriguez, Biersack and Ross, for reads that are spread evenly over the
// edges. Each figure is a second, summed over the caches of one tier.
// The chance that an edge wants a version is that of a read within the mean
// time between changes.
struct TierLoad {
  double pushes = 0;  // Every cache gets every change.
  double polls = 0;   // A read of a copy that is past its max-age asks above.
  double pulls = 0;   // The polls that bring a new version.
};

struct Delivery {
  std::vector<TierLoad> into;  // By tier. Nothing goes into the source.
  // Bytes a second, counted once for each hop.
  double push_bytes = 0;
  double pull_bytes = 0;
  // If the edges pulled straight from the source, over the same links.
  double unicast_bytes = 0;
};

Delivery DeliveryOf(const Hierarchy& hierarchy, const TieredPage& page);

// The rest is after De Silva. Tier 0 is the source.

// The last tier that a version reaches before the next one is due.
size_t PushRadius(const Hierarchy& hierarchy, const TieredPage& page);

// How many tiers, from the edges up, answer within the tolerable wait.
size_t PullRadius(const Hierarchy& hierarchy);

// The highest tier within both radii, which is the freshest and needs the
// fewest copies. Nothing if the two do not meet.
std::optional<size_t> BestTier(const Hierarchy& hierarchy, size_t push_radius);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_TIERS_PAGE_MODEL_H_
