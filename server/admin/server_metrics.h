#ifndef FRESHET_SERVER_ADMIN_SERVER_METRICS_H_
#define FRESHET_SERVER_ADMIN_SERVER_METRICS_H_

#include "base/event_loop.h"
#include "base/memory_limit.h"
#include "base/metrics.h"
#include "base/time.h"
#include "server/admin/activity.h"
#include "server/admin/status_report.h"

namespace freshet {

class Coordinator;

// O(agents). docs/reference/metrics.md lists them all.
struct ServerProcess {
  const EventLoop& loop;
  const MemoryLimit& memory;
};

void WriteServerMetrics(Instant now, const Coordinator& coordinator,
                        const ServerProcess& process, MetricsPage& page);

void WriteClusterMetrics(const Coordinator& coordinator,
                         const ClusterReport& cluster, MetricsPage& page);

// `activities` are by site.
void WriteForecastMetrics(const Coordinator& coordinator,
                          const std::vector<Activity>& activities,
                          MetricsPage& page);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_SERVER_METRICS_H_
