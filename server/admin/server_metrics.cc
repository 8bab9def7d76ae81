#include "server/admin/server_metrics.h"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "base/bounds.h"
#include "base/settings.h"
#include "protocol/parent/child_metrics.h"
#include "server/admin/origin_report.h"
#include "server/coordinator.h"

namespace freshet {
namespace {

void WriteBudget(const Site& site, const SchedulerReport& report,
                 MetricsPage& page) {
  const SchedulerCounters& counters = report.counters;
  page.Gauge("budget", "What the origin may be asked for each second.",
             site.options().scheduler.budget);
  page.Counter("budget_spent_total", "Budget spent on fetches.",
               counters.spent);
  page.Gauge("budget_needed",
             "The budget that the routes need, if more; else zero.",
             report.plan.budget_needed.value_or(0));
  page.Counter("excess_fetches_total",
               "Fetches past the budget, for readers with no usable copy.",
               counters.excess_fetches);
  page.Counter("deferred_pulls_total",
               "Pulls answered with the old copy because no fetch was allowed.",
               counters.deferred_misses);
  page.Counter("shed_pulls_total", "Pulls refused under --shed.",
               site.counters().shed_pulls);
  page.Gauge("fetch_backlog", "Fetches that wait for the budget.",
             report.backlog);
}

void WritePlan(const SchedulerReport& report, MetricsPage& page) {
  const PlanSummary& plan = report.plan;
  page.Counter("plans_total", "Plans applied.", report.counters.plans);
  page.Gauge("plan_cost", "The cost of the plan in force.", plan.cost);
  page.Gauge("plan_heuristic2_cost", "The cost of heuristic II's plan.",
             plan.heuristic2_cost.value_or(plan.cost));
  page.Gauge("plan_lower_bound", "No plan costs less. Zero under heuristic II.",
             plan.lower_bound.value_or(0));
  page.Gauge("plan_use", "The budget that the plan expects to spend.",
             plan.used);
  page.Gauge("plan_price",
             "The cost that one more unit of budget would remove.", plan.price);
  for (const Mode mode : kModes) {
    page.Gauge("objects", "Objects tracked.",
               report.objects_by_mode[static_cast<size_t>(mode)],
               {{"mode", std::string(ModeName(mode))}});
  }
  page.Counter("mode_changes_total", "Times that an object changed mode.",
               report.counters.mode_changes);
  page.Counter("attempts_total", "Attempts that led to a fetch.",
               report.counters.attempts);
  page.Counter("attempt_lateness_seconds_total",
               "How late those began, summed.",
               report.counters.attempt_lateness);
}

void WriteTraffic(const Site& site, const SchedulerReport& report,
                  MetricsPage& page) {
  const SiteCounters& counters = site.counters();
  constexpr std::array kResults = {"changed", "unchanged", "unshareable",
                                   "failed"};
  for (size_t i = 0; i < kResults.size(); ++i) {
    page.Counter("origin_requests_total",
                 "Requests from the server to the origin.", counters.fetches[i],
                 {{"result", kResults[i]}});
  }
  page.Histogram("origin_request_seconds", "How long they took.",
                 counters.fetch_seconds);
  page.Counter(
      "refresh_mismatches_total",
      "Times that a refresh and the next reader got different answers.",
      site.refreshes().mismatches());
  page.Gauge("refresh_mismatched_urls",
             "URLs that only readers' requests renew, for that reason.",
             site.refreshes().mismatched_urls());
  page.Counter("false_validators_total",
               "Pages that changed while their validators did not.",
               counters.false_validators);
  page.Gauge("origin_paused", "1 while the origin has asked for a rest.",
             report.paused);
  page.Counter("reads_total", "Reads that agents reported.", counters.reads);
  page.Counter("passed_requests_total",
               "Requests that agents passed straight to the origin.",
               counters.passed_requests);
  page.Counter("pulls_total", "Pulls from agents.", counters.pulls);
  page.Counter("notices_total", "Notices taken.", counters.notices);
  for (const auto& [source, count] :
       {std::pair("write", counters.accepted_writes),
        {"webhook", counters.webhooks},
        {"watch", site.watcher().signals()}})
    page.Counter("signals_total", "Signs that pages may have changed.", count,
                 {{"source", source}});
  page.Counter("unannounced_changes_total",
               "Changes without a notice that an audit found.",
               site.objects().audit().unannounced_changes());
  page.Counter("purges_total", "Purges taken.", counters.purges);
  page.Gauge("stored_bytes", "The bodies that the server holds.",
             site.catalog().body_bytes());

  page.Gauge("owned_bytes", "The memory of its objects and bodies in flight.",
             site.memory_bytes());
  page.Counter("disk_reads_total", "Copies that were read from the disk.",
               counters.disk_reads);
  page.Counter("evictions_total", "Objects forgotten for lack of room.",
               counters.evictions);
}

void WriteFreshness(const Site& site, const SchedulerReport& report,
                    MetricsPage& page) {
  page.Histogram("attempt_delay_seconds", "How late attempts began.",
                 site.counters().attempt_delays);
  page.Histogram(
      "change_to_edge_seconds",
      "From a change until edges stop serving the copy that lacks it.",
      site.counters().change_delays);
  page.Counter("read_age_seconds_total",
               "The estimated age of pages and fragments, summed over reads.",
               report.counters.read_age);
  const ReadAges& ages = site.objects().read_ages();
  page.Counter("page_reads_total", "Reads of whole pages.", ages.reads());
  page.Counter("page_age_seconds_total",
               "The estimated age of those, each as old as its oldest part.",
               ages.seconds());
}

// A server without [[site]] has no such label.
MetricsPage::Labels LabelsOf(const Coordinator& coordinator, const Site& site) {
  if (coordinator.site_table().has_only_main()) return {};
  return {{"site", site.options().name}};
}

void WriteAgents(Instant now, const ChildSessions& roster, MetricsPage& page) {
  const std::vector<AgentReport> agents = roster.Report(now);
  size_t queued = 0;
  for (const AgentReport& agent : agents) queued += agent.queued;
  page.Gauge("agents", "Agents connected.", agents.size());
  page.Gauge("queued_events", "Events that wait to be sent to agents.", queued);
  page.Counter("sent_events_total", "Events sent to agents.",
               roster.events_sent());
  page.Counter("sent_bytes_total", "The size of the messages sent to agents.",
               roster.bytes_sent());
  page.Counter("deltas_made_total",
               "Deltas made, each for any number of agents.",
               roster.packer().deltas_made());
  WriteChildMetrics(agents, page);
  size_t tier = 0;
  for (const double delay : roster.TierDelays()) {
    page.Gauge("tier_delay_seconds",
               "The longest that an event takes to reach a tier of agents.",
               delay, {{"tier", std::to_string(++tier)}});
  }
}

}  // namespace

void WriteClusterMetrics(const Coordinator& coordinator,
                         const ClusterReport& cluster, MetricsPage& page) {
  page.Gauge("cluster_members", "The servers in this one's view.",
             cluster.members.size());
  page.Gauge("cluster_view_revision",
             "The revision of etcd at which that view was written.",
             cluster.revision);
  page.Gauge("cluster_member", "1 while this server is in it.",
             cluster.own_index.has_value());
  page.Gauge("cluster_leader", "1 while this server leads it.",
             cluster.own_index == 0);
  for (size_t site = 0; site < cluster.sites.size(); ++site) {
    page.Gauge("cluster_budget", "The budget of the whole cluster.",
               cluster.sites[site].budget,
               LabelsOf(coordinator, coordinator.site(site)));
  }
  page.Gauge("cluster_etcd_up", "1 while etcd answers.", cluster.has_etcd);
  page.Gauge("cluster_etcd_full",
             "1 while etcd takes no writes for lack of space.",
             cluster.is_etcd_full);
  page.Gauge("cluster_cut_off",
             "1 while this server cannot confirm its view, and serves nothing.",
             cluster.has_resigned);
}

void WriteServerMetrics(Instant now, const Coordinator& coordinator,
                        const ServerProcess& process, MetricsPage& page) {
  page.Gauge("build_info", "1, with the release as a label.", 1,
             {{"version", Release()}});
  for (const Site& site : coordinator.sites()) {
    const SchedulerReport report = site.scheduler().Report(now);
    page.set_common_labels(LabelsOf(coordinator, site));
    WriteBudget(site, report, page);
    WritePlan(report, page);
    WriteOriginMetrics(site, page);
    WriteQuotaMetrics(now, site, page);
    WriteTraffic(site, report, page);
    WriteFreshness(site, report, page);
    page.Gauge("memory_bytes", "What counts against --max-memory.",
               std::max<int64_t>(static_cast<int64_t>(site.memory_bytes()) +
                                     process.memory.overhead() /
                                         std::ssize(coordinator.sites()),
                                 0));
  }
  page.set_common_labels({});
  const CopyDisk* disk = coordinator.site().disk().get();
  page.Gauge("disk_bytes", "What the copies take of --max-disk.",
             disk == nullptr ? 0 : disk->used_bytes());
  page.Histogram("turn_seconds", "How long each turn of the loop took.",
                 process.loop.turn_seconds());
  WriteBoundMetrics(page);
  WriteAgents(now, coordinator.agents(), page);
  page.Gauge("edge_copy_limit",
             "The most copies that each agent is asked to hold.",
             coordinator.CopyLimit());
}

void WriteForecastMetrics(const Coordinator& coordinator,
                          const std::vector<Activity>& activities,
                          MetricsPage& page) {
  for (size_t site = 0; site < activities.size(); ++site) {
    page.Gauge("ttl_origin_requests",
               "The fetches a second with which one TTL would be as fresh.",
               activities[site].forecast().ttl.value_or(TtlPoint()).fetch_rate,
               LabelsOf(coordinator, coordinator.site(site)));
  }
}

}  // namespace freshet
