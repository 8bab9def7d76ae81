#ifndef FRESHET_PROTOCOL_TRAFFIC_H_
#define FRESHET_PROTOCOL_TRAFFIC_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <utility>

#include "cache/rules/obstacle.h"

namespace freshet {

// What became of one site's requests at the edges. edge.proto describes it.
struct Traffic {
  // Beyond this many, obstacles are counted by their causes alone.
  static constexpr size_t kMostListed = 200;

  void AddUncached(Obstacle obstacle, uint64_t count) {
    if (uncached.size() >= kMostListed && !uncached.contains(obstacle)) {
      obstacle.url = {};
      if (uncached.size() >= 2 * kMostListed && !uncached.contains(obstacle))
        obstacle.detail.clear();
    }
    uncached[std::move(obstacle)] += count;
  }
  void Add(const Traffic& more) {
    AddCounts(more);
    for (const auto& [obstacle, count] : more.uncached)
      AddUncached(obstacle, count);
  }
  // All but `uncached`.
  void AddCounts(const Traffic& more) {
    requests += more.requests;
    hits += more.hits;
    errors += more.errors;
    passed += more.passed;
  }

  uint64_t requests = 0;
  uint64_t hits = 0;
  uint64_t errors = 0;
  uint64_t passed = 0;
  std::map<Obstacle, uint64_t> uncached = {};
};

// By the name of a site. An empty name stands for the main site.
using TrafficBySite = std::map<std::string, Traffic>;

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_TRAFFIC_H_
