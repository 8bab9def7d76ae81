#include "simulator/tiers/page_model.h"

#include <algorithm>
#include <cmath>

namespace freshet {
namespace {

// A sum of decimal times must not miss a limit that it equals.
constexpr double kRounding = 1 + 1e-9;

}  // namespace

Delivery DeliveryOf(const Hierarchy& hierarchy, const TieredPage& page) {
  Delivery delivery{.into = {TierLoad()}};
  double hops = 0;
  for (size_t tier = 1; tier < hierarchy.tiers.size(); ++tier) {
    const double nodes = hierarchy.NodesAt(tier);
    const double reads = page.request_rate / nodes;  // Below one cache.
    TierLoad load{.pushes = nodes * page.update_rate,
                  .polls = nodes * reads / (1 + reads * hierarchy.max_age)};
    // A cache needs a version if anyone below it reads while that lasts.
    if (page.update_rate > 0) {
      load.pulls = std::min(
          load.polls, load.pushes * -std::expm1(-reads / page.update_rate));
    }
    const double link = hierarchy.tiers[tier - 1].hops;
    hops += link;
    delivery.push_bytes += load.pushes * link * hierarchy.page_size;
    delivery.pull_bytes += load.pulls * link * hierarchy.page_size;
    delivery.unicast_bytes = load.pulls * hops * hierarchy.page_size;
    delivery.into.push_back(load);
  }
  return delivery;
}

size_t PushRadius(const Hierarchy& hierarchy, const TieredPage& page) {
  size_t radius = 0;
  double arrival = hierarchy.origin_latency;
  for (; radius + 1 < hierarchy.tiers.size(); ++radius) {
    arrival += hierarchy.tiers[radius].delay;
    if (arrival * page.update_rate > kRounding) break;
  }
  return radius;
}

size_t PullRadius(const Hierarchy& hierarchy) {
  const std::vector<Tier>& tiers = hierarchy.tiers;
  size_t radius = 0;
  double wait = 0;
  for (; radius < tiers.size(); ++radius) {
    wait += 2 * tiers[tiers.size() - 1 - radius].delay;
    if (wait > hierarchy.tolerable_wait * kRounding) break;
  }
  return radius;
}

std::optional<size_t> BestTier(const Hierarchy& hierarchy, size_t push_radius) {
  const size_t radius = PullRadius(hierarchy);
  const size_t highest = hierarchy.tiers.size() - radius;
  if (radius == 0 || highest > push_radius) return std::nullopt;
  return highest;
}

}  // namespace freshet
