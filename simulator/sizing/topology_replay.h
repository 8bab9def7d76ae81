#ifndef FRESHET_SIMULATOR_SIZING_TOPOLOGY_REPLAY_H_
#define FRESHET_SIMULATOR_SIZING_TOPOLOGY_REPLAY_H_

#include <array>
#include <cstddef>
#include <cstdint>

#include "absl/strings/string_view.h"
#include "simulator/sizing/sized_log.h"

namespace freshet {

// Many edges under one server, in three layouts. Each read goes to an edge at
// random, the same one in every layout. Every cache is an agent. A change ends
// all copies at once, so the layouts differ only in traffic.

enum class Topology : uint8_t {
  kPlain,   // A miss goes to the server.
  kRelays,  // It goes to the group's relay, which is one more cache.
  // It goes to an edge of the group whose last digest listed the page, or else
  // to the server. After Sosa, González and Navarro.
  kSiblings,
};

inline constexpr std::array kTopologies = {Topology::kPlain, Topology::kRelays,
                                           Topology::kSiblings};

absl::string_view TopologyName(Topology topology);

struct Fleet {
  size_t edges = 0;
  size_t groups = 1;  // From 1 to `edges`.
  double digest_interval = 60;
};

struct TopologyResult {
  Topology topology;
  size_t memory = 0;  // Of each cache.
  // These four are shares of all reads.
  double edge_hit_rate = 0;
  double group_hit_rate = 0;   // Answered by the relay or a sibling.
  double false_hit_rate = 0;   // A digest listed a copy that had since gone.
  double false_miss_rate = 0;  // A sibling had a copy that no digest listed.
  // Bytes a second.
  double server_bandwidth = 0;
  double group_bandwidth = 0;  // From relays or siblings, digests included.
};

TopologyResult ReplayTopology(const SizedLog& log, Topology topology,
                              const Fleet& fleet, size_t memory);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_SIZING_TOPOLOGY_REPLAY_H_
