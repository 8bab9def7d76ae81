#ifndef FRESHET_AGENT_CACHE_EDGE_REPORT_H_
#define FRESHET_AGENT_CACHE_EDGE_REPORT_H_

#include <cstddef>
#include <cstdint>

#include "base/metrics.h"
#include "protocol/messages.h"

namespace freshet {

// The state and the totals of one shard, or of all that an agent has.
struct EdgeReport {
  bool live = false;        // The server is connected and not silent.
  bool has_joined = false;  // It has been at some time.
  double lease = 0;         // Seconds of silence until the server is given up.
  size_t copies = 0;
  size_t body_bytes = 0;
  size_t memory_bytes = 0;
  uint64_t evictions = 0;
  uint64_t unsubscriptions = 0;
  uint64_t deltas = 0;
  uint64_t failed_deltas = 0;
  uint64_t own_fetches = 0;
  uint64_t sessions = 0;
  TierPosition position;
  uint64_t view_revision = 0;
  uint64_t updates = 0;
  uint64_t pulls = 0;
  SecondsHistogram pull_seconds;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_EDGE_REPORT_H_
