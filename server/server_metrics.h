#ifndef FRESHET_SERVER_SERVER_METRICS_H_
#define FRESHET_SERVER_SERVER_METRICS_H_

#include "net/process/metrics.h"
#include "scheduler/time.h"
#include "server/reports.h"

namespace freshet {

class Coordinator;

// O(agents). docs/metrics.md lists them all.
void WriteServerMetrics(Instant now, const Coordinator& coordinator,
                        MetricsPage& page);

void WriteClusterMetrics(const ClusterReport& cluster, MetricsPage& page);

}  // namespace freshet

#endif  // FRESHET_SERVER_SERVER_METRICS_H_
