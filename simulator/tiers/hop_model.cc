#include "simulator/tiers/hop_model.h"

#include <algorithm>
#include <cstddef>

namespace freshet {
namespace {

// Adds a `share` of all requests, which end at tier `last` if not before.
void AddRequests(const Hierarchy& hierarchy, double share, size_t last,
                 RequestCost& cost) {
  for (size_t index = hierarchy.tiers.size(); index-- > last;) {
    const Tier& tier = hierarchy.tiers[index];
    cost.hops += share * tier.hops;
    cost.bytes += share * tier.hops * hierarchy.page_size;
    cost.latency += share * 2 * tier.delay;
    cost.failures += share * tier.failure_rate;
    const double hit_rate = (1 - hierarchy.reloads) *
                            (tier.hit_rate * (1 - hierarchy.validations) +
                             tier.validation_hit_rate * hierarchy.validations);
    const double served = index == last ? share : share * hit_rate;
    cost.served[index] += served;
    share -= served;
  }
}

}  // namespace

RequestCost CostWithCaching(const Hierarchy& hierarchy) {
  RequestCost cost{std::vector<double>(hierarchy.tiers.size())};
  AddRequests(hierarchy, 1, 0, cost);
  return cost;
}

RequestCost CostWithReplication(const Hierarchy& hierarchy) {
  const std::vector<Tier>& tiers = hierarchy.tiers;
  RequestCost cost{std::vector<double>(tiers.size())};
  double held = 0;  // The share of replicated pages at this tier or below.
  for (size_t index = tiers.size() - 1; index > 0; --index) {
    const double only_here = std::max(tiers[index].replica_share - held, 0.0);
    AddRequests(hierarchy, hierarchy.replicated_reads * only_here, index, cost);
    held += only_here;
    cost.update_bytes += held * hierarchy.replicated_update_rate *
                         hierarchy.page_size * hierarchy.NodesAt(index) *
                         tiers[index - 1].hops / hierarchy.request_rate;
  }
  AddRequests(hierarchy, 1 - hierarchy.replicated_reads * held, 0, cost);
  cost.bytes += cost.update_bytes;
  return cost;
}

}  // namespace freshet
