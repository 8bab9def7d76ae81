#ifndef FRESHET_SIMULATOR_SIZING_EDGE_REPLAY_H_
#define FRESHET_SIMULATOR_SIZING_EDGE_REPLAY_H_

#include <array>
#include <cstddef>

#include "absl/strings/string_view.h"
#include "simulator/sizing/finite_cache.h"
#include "simulator/sizing/sized_log.h"

namespace freshet {

// One edge of finite size, after Baentsch and others, section 4.

struct EvictionPolicy {
  absl::string_view name;
  Victim victim;
  // If set, a copy is trusted for this share of the time since the page last
  // changed, and then validated. Otherwise it is served while it is held.
  double ttl_factor = 0;
  bool has_replicas = false;
  bool is_pushed = false;  // Each change of a held page is sent to the edge.
};

inline constexpr EvictionPolicy kAgentPolicy = {
    .name = "agent", .victim = Victim::kAsAgent, .is_pushed = true};

inline constexpr auto kEvictionPolicies = std::to_array<EvictionPolicy>({
    kAgentPolicy,
    {"s3-fifo", Victim::kS3Fifo},
    {"lru", Victim::kLeastRecent},
    {"random", Victim::kRandom},
    {"ttl", Victim::kFirstToExpire, 0.1},
    {"ttl-30", Victim::kFirstToExpire, 0.3},
    {"lcp", Victim::kLeastProfit},
    {.name = "replicas", .victim = Victim::kLeastRecent, .has_replicas = true},
});

struct EdgeResult {
  absl::string_view eviction;
  size_t memory = 0;
  double reads = 0;
  double hit_rate = 0;  // Of reads, those that did not wait.
  double byte_hit_rate = 0;
  double bandwidth = 0;  // Bytes a second to the edge, pushed ones included.
  double latency = 0;    // The mean wait over all reads.
  double stale_rate = 0;
};

// `replica_share` is the part of `memory` for replicas, if the policy has them.
EdgeResult ReplayEdge(const SizedLog& log, const EvictionPolicy& policy,
                      size_t memory, double replica_share = 0);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_SIZING_EDGE_REPLAY_H_
