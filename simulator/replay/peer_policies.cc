#include "simulator/replay/peer_policies.h"

#include <algorithm>
#include <functional>
#include <numeric>

#include "scheduler/plan.h"

namespace freshet {
namespace {

void FetchIfStale(World& world, PageIndex page) {
  if (world.has_copy(page) && world.stale_since(page) != kNever) {
    world.Fetch(page);
  }
}

void ServeOrWait(World& world, PageIndex page, bool may_serve) {
  if (may_serve && world.has_copy(page)) {
    world.Serve(page);
  } else {
    world.Wait(page);
  }
}

}  // namespace

void PushOrTtlPolicy::OnRead(World& world, PageIndex page) {
  ServeOrWait(world, page,
              pushed_[page] || world.fetching(page) ||
                  world.now() - world.fetched_at(page) < ttls_[page]);
}

void PushOrTtlPolicy::OnChange(World& world, PageIndex page) {
  if (pushed_[page]) FetchIfStale(world, page);
}

void PushOrTtlPolicy::OnFetched(World& world, PageIndex page,
                                bool /*changed*/) {
  OnChange(world, page);
}

void SoftPurgePolicy::OnRead(World& world, PageIndex page) {
  ServeOrWait(world, page, world.now() - delay_ < world.stale_since(page));
}

void CounterPolicy::OnRead(World& world, PageIndex page) {
  counters_[page] += 2;
  ServeOrWait(world, page,
              world.stale_since(page) == kNever ||
                  (IsPushed(page) && world.fetching(page)));
}

void CounterPolicy::OnChange(World& world, PageIndex page) {
  --counters_[page];
  if (IsPushed(page)) FetchIfStale(world, page);
}

void CounterPolicy::OnFetched(World& world, PageIndex page, bool /*changed*/) {
  if (IsPushed(page)) FetchIfStale(world, page);
}

std::vector<bool> TopRankedPages(const std::vector<PageRates>& rates,
                                 double budget) {
  std::vector<PageIndex> order(rates.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](PageIndex page) {
    const auto [b, u] = rates[page];
    return u > 0 ? b / (u * u) : kInfinity;
  });
  std::vector<bool> pushed(rates.size());
  for (const PageIndex page : order) {
    budget -= rates[page].update_rate;
    if (budget < 0) break;
    pushed[page] = true;
  }
  return pushed;
}

}  // namespace freshet
