#ifndef FRESHET_AGENT_AGENT_METRICS_H_
#define FRESHET_AGENT_AGENT_METRICS_H_

#include <deque>

#include "agent/serve/request_handler.h"
#include "base/metrics.h"

namespace freshet {

// What only the whole of an agent knows.
struct AgentLoad {
  SecondsHistogram turn_seconds;  // Of all its loops.
  int64_t memory_overhead;        // As MemoryLimit's.
  int places_taken;               // In its ReaderGate.
  const ListenerCount& listeners;
};

// docs/reference/metrics.md lists them all. `log` may be null.
void WriteAgentMetrics(SharedCache& cache,
                       const std::deque<RequestHandler>& handlers,
                       const AccessLog* log, const AgentLoad& load,
                       MetricsPage& page);

}  // namespace freshet

#endif  // FRESHET_AGENT_AGENT_METRICS_H_
