#ifndef FRESHET_SIMULATOR_SIZING_SIZING_H_
#define FRESHET_SIMULATOR_SIZING_SIZING_H_

#include <cstddef>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "base/settings.h"
#include "base/time.h"
#include "simulator/progress.h"
#include "simulator/sizing/edge_replay.h"
#include "simulator/sizing/topology_replay.h"

namespace freshet {

// How much memory an edge needs, and how edges are best joined.

struct SizingOptions {
  bool IsAsked() const {
    return !memories.empty() || !policies.empty() || edges > 0;
  }
  absl::Status Check() const;

  std::vector<size_t> memories;  // Empty for a range that suits the log.
  std::vector<EvictionPolicy> policies;  // Empty for all.
  double replica_share = 0;
  size_t max_object_size = 0;
  size_t edges = 0;  // Zero compares no topologies.
  std::optional<size_t> groups;
  Duration digest_interval = {};
};

// --edge-memory, --eviction and the like.
std::vector<Setting> SizingSettings(SizingOptions& options);

struct Sizing {
  bool was_asked_for = false;     // If not, it is only for the report.
  std::vector<EdgeResult> edges;  // By policy, and then by memory.
  // The agent with the least power of two, from 64 MiB, that comes within a
  // point of `best_hit_rate`.
  EdgeResult suggested;
  double best_hit_rate = 0;  // With room for every page.
  PageCensus census;
  Fleet fleet;
  std::vector<TopologyResult> topologies;  // By memory, and then by topology.
};

Sizing SizeEdges(const SizedLog& log, const SizingOptions& options,
                 Progress& progress);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_SIZING_SIZING_H_
