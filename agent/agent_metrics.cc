#include "agent/agent_metrics.h"

#include <algorithm>
#include <cstdint>
#include <vector>

#include "base/settings.h"
#include "protocol/parent/child_metrics.h"

namespace freshet {
namespace {

void WriteRequests(const std::deque<RequestHandler>& handlers,
                   MetricsPage& page) {
  for (size_t served = 0; served < kServedNames.size(); ++served) {
    uint64_t total = 0;
    for (const RequestHandler& handler : handlers)
      total += handler.tally().count(static_cast<Served>(served));
    page.Counter("agent_requests_total", "Requests from readers.", total,
                 {{"result", kServedNames[served]}});
  }
  uint64_t errors = 0;
  for (const RequestHandler& handler : handlers)
    errors += handler.tally().errors();
  page.Counter("agent_error_responses_total",
               "Responses with a status of 500 or more.", errors);
  for (size_t index = 0; index < kReasonCount; ++index) {
    const auto reason = static_cast<Reason>(index);
    uint64_t count = 0;
    for (const RequestHandler& handler : handlers)
      count += handler.tally().uncached(reason);
    // One is always there, so that a sum over them has a value.
    if (count > 0 || reason == Reason::kMethod)
      page.Counter("agent_uncached_total",
                   "Pages and fragments that came from no copy.", count,
                   {{"reason", std::string(ReasonToken(reason))}});
  }
  uint64_t purges = 0;
  for (const RequestHandler& handler : handlers)
    purges += handler.tally().refused_purges();
  page.Counter("agent_refused_purges_total",
               "Purges that came to the readers' port.", purges);
}

void WriteCache(const EdgeReport& report, MetricsPage& page) {
  page.Gauge("agent_connected",
             "1 while every server is connected and heard from.", report.live);
  page.Gauge("agent_lease_seconds",
             "How much more silence the agent would take from its server.",
             report.lease);
  page.Gauge("agent_view_revision",
             "Of the cluster's view that the agent has; zero outside one.",
             report.view_revision);
  page.Gauge("agent_tier", "The hops from the server to here.",
             report.position.tier);
  page.Gauge("agent_delay_seconds", "How long an event takes over those hops.",
             report.position.delay);
  page.Counter("agent_sessions_total", "Times that the agent joined a server.",
               report.sessions);
  page.Gauge("agent_copies", "Copies held.", report.copies);
  page.Gauge("agent_stored_bytes", "The bodies of those copies.",
             report.body_bytes);
  page.Gauge("agent_owned_bytes", "The memory of copies and bodies in flight.",
             report.memory_bytes);
  page.Counter("agent_evictions_total", "Copies dropped for lack of room.",
               report.evictions);
  page.Counter("agent_unsubscriptions_total",
               "Changing pages dropped for lack of readers here.",
               report.unsubscriptions);
  page.Counter("agent_deltas_total", "Copies that came as a delta.",
               report.deltas);
  page.Counter("agent_failed_deltas_total",
               "Deltas that did not fit the copy held, which was then dropped.",
               report.failed_deltas);
  page.Counter("agent_own_fetches_total",
               "Shared fetches made without the server.", report.own_fetches);
  page.Counter("agent_updates_total", "Copies received.", report.updates);
  page.Counter("agent_pulls_total", "Pulls sent.", report.pulls);
  page.Histogram("agent_pull_seconds", "How long pulls took.",
                 report.pull_seconds);
}

}  // namespace

void WriteAgentMetrics(SharedCache& cache,
                       const std::deque<RequestHandler>& handlers,
                       const AccessLog* log, const AgentLoad& load,
                       MetricsPage& page) {
  const auto [report, children] = cache.Inspect([](const Shards& shards) {
    const Instant now = Now();
    return std::pair(shards.Report(now), shards.ReportChildren(now));
  });
  page.Gauge("agent_build_info", "1, with the release as a label.", 1,
             {{"version", Release()}});
  WriteRequests(handlers, page);
  page.Counter("agent_access_log_dropped_total",
               "Lines that the access log could not take.",
               log == nullptr ? 0 : log->dropped_lines());
  WriteCache(report, page);
  page.Gauge(
      "agent_memory_bytes", "What counts against --max-memory.",
      std::max<int64_t>(
          static_cast<int64_t>(report.memory_bytes) + load.memory_overhead, 0));
  page.Gauge("agent_waiting_requests",
             "Requests that are not hits and have not been answered.",
             load.places_taken);
  page.Gauge("agent_listeners",
             "Open event streams and long polls, once for each URL followed.",
             load.listeners.size());
  page.Counter("agent_events_total", "Versions sent on event streams.",
               load.listeners.events());
  page.Histogram("agent_turn_seconds", "How long each turn of a loop took.",
                 load.turn_seconds);
  page.Gauge("agent_children", "Streams from agents one tier down.",
             children.size());
  WriteChildMetrics(children, page);
}

}  // namespace freshet
