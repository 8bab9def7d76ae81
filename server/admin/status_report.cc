#include "server/admin/status_report.h"

#include <algorithm>
#include <boost/json/value_from.hpp>

#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "base/settings.h"
#include "server/admin/explanation.h"
#include "server/admin/learned_text.h"
#include "server/admin/origin_report.h"
#include "server/admin/plan_json.h"
#include "server/coordinator.h"

namespace freshet {
namespace {

// Those that take the most budget come first.
json::array GroupsJson(std::vector<GroupReport> groups) {
  std::ranges::stable_sort(groups, std::greater(), &GroupReport::use);
  json::array array;
  for (const GroupReport& group : groups) {
    array.push_back({{"name", JsonText(group.name)},
                     {"objects", group.pages},
                     {"changed", group.changed_pages},
                     {"on_timers", group.pages_on_timers},
                     {"request_rate", JsonNumber(group.request_rate)},
                     {"use", JsonNumber(group.use)},
                     {"learned", JsonText(LearnedText(group))}});
  }
  return array;
}

json::array SignalsJson(const std::vector<SignalReport>& signals) {
  json::array array;
  for (const SignalReport& signal : signals) {
    array.push_back({{"kind", JsonText(signal.kind)},
                     {"count", signal.count},
                     {"changed_share", signal.fruitful_share},
                     {"learned", JsonText(LearnedText(signal))}});
  }
  return array;
}

json::array WatchedJson(const Watcher& watcher) {
  json::array array;
  for (const Watcher::Report& watch : watcher.Reports()) {
    array.push_back({{"url", JsonText(watch.url)},
                     {"documents", watch.documents},
                     {"pages", watch.pages}});
  }
  return array;
}

json::array StampsJson(const Stamps& stamps) {
  json::array array;
  for (const std::string& lead : stamps.Leads())
    array.push_back(JsonText(lead));
  return array;
}

json::value ClusterJson(const ClusterReport& cluster, size_t site) {
  return json::object{{"members", json::value_from(cluster.members)},
                      {"revision", cluster.revision},
                      {"address", cluster.address},
                      {"is_member", cluster.own_index.has_value()},
                      {"budget", cluster.sites[site].budget},
                      {"has_etcd", cluster.has_etcd}};
}

json::array SiteWarnings(Instant now, const Site& site) {
  const SiteOptions& options = site.options();
  const SchedulerReport report = site.scheduler().Report(now);
  json::array warnings;
  if (report.plan.budget_needed) {
    warnings.push_back(JsonText(UnmetRulesWarning(report, options)));
  }
  if (site.counters().last_failure_at > now - std::chrono::seconds(30))
    warnings.push_back(JsonText(site.counters().last_failure));
  if (const RefreshMonitor& refreshes = site.refreshes();
      refreshes.mismatched_urls() > 0) {
    warnings.push_back(JsonText(
        absl::StrCat("URLs where a refresh does not get what a reader does: ",
                     refreshes.mismatched_urls(),
                     ". The last: ", refreshes.last_mismatch())));
  }
  for (const Watcher::Report& watch : site.watcher().Reports()) {
    if (!watch.trouble.empty()) warnings.push_back(JsonText(watch.trouble));
  }
  if (const std::string warning = site.objects().audit().RecentWarning(now);
      !warning.empty())
    warnings.push_back(JsonText(warning));
  for (const std::string& warning : QuotaWarnings(now, site))
    warnings.push_back(JsonText(warning));
  for (const BackendReport& backend : site.backends()) {
    if (!backend.is_up && site.backends().size() > 1)
      warnings.push_back(JsonText("the backend " + backend.name + " is down"));
  }
  if (report.paused)
    warnings.emplace_back("refreshes are paused at the origin's request");
  return warnings;
}

json::array AllWarnings(Instant now, const Coordinator& coordinator,
                        const StatusExtras& extras) {
  json::array warnings = SiteWarnings(now, coordinator.site(extras.site));
  if (extras.passed_share > 0.5) {
    warnings.emplace_back(
        "most requests go straight to the origin; the detail in their "
        "Cache-Status header says why");
  }
  if (extras.cluster && !extras.cluster->has_etcd) {
    warnings.emplace_back(
        "etcd cannot be reached, so no server can take over from another");
  }
  if (extras.cluster) {
    if (!extras.cluster->own_index)
      warnings.emplace_back(
          "this server is not a member of its cluster, and has no objects");
    if (extras.cluster->is_etcd_full)
      warnings.emplace_back(
          "etcd is full, so nothing can be published and no server can join");
    if (extras.cluster->has_resigned)
      warnings.emplace_back(
          "this server is cut off from its cluster, and has stopped serving "
          "its shard");
    for (const std::string& warning :
         extras.cluster->sites[extras.site].warnings)
      warnings.push_back(JsonText(warning));
  }
  if (std::ranges::any_of(coordinator.agents().Report(now),
                          [&](const AgentReport& agent) {
                            return agent.objects >= coordinator.CopyLimit();
                          })) {
    warnings.emplace_back(
        absl::StrCat("each agent may hold only ", coordinator.CopyLimit(),
                     " copies, since this server remembers them all; raise its "
                     "--max-memory, or add relays"));
  }
  return warnings;
}

double MeasuredUse(Instant now, const Site& site) {
  return site.results().FetchRate(now) * site.scheduler().typical_cost();
}

json::array SitesJson(Instant now, const Coordinator& coordinator) {
  json::array sites;
  for (const Site& site : coordinator.sites()) {
    sites.push_back({{"name", JsonText(site.options().name)},
                     {"hosts", json::value_from(site.options().hosts)},
                     {"budget", site.options().scheduler.budget},
                     {"measured_use", MeasuredUse(now, site)},
                     {"objects", site.catalog().size()},
                     {"warnings", SiteWarnings(now, site)}});
  }
  return sites;
}

}  // namespace

std::string StatusJson(Instant now, const Coordinator& coordinator,
                       const StatusExtras& extras) {
  const Site& site = coordinator.site(extras.site);
  const SiteOptions& options = site.options();
  const SchedulerReport report = site.scheduler().Report(now);
  json::object modes;
  for (const Mode mode : kModes) {
    modes[std::string(ModeName(mode))] =
        report.objects_by_mode[static_cast<size_t>(mode)];
  }
  json::array agents;
  for (const AgentReport& agent : coordinator.agents().Report(now)) {
    agents.push_back({{"name", JsonText(agent.name)},
                      {"objects", agent.objects},
                      {"queued", agent.queued},
                      {"silent_seconds", agent.silent_seconds},
                      {"lag", agent.lag},
                      {"lease", agent.lease},
                      {"listeners", agent.listeners}});
  }

  return SerializeJson(json::object{
      {"version", Release()},
      {"budget", options.scheduler.budget},
      {"budget_unit", JsonText(BudgetUnitName(options.budget_unit))},
      {"budget_window", ToSeconds(options.scheduler.budget_window)},
      {"measured_use", MeasuredUse(now, site)},
      {"planner", options.scheduler.planner == Planner::kRefined
                      ? "refined"
                      : "heuristic2"},
      {"changes", options.scheduler.polled ? "polled" : "notified"},
      {"plan", PlanSummaryJson(report.plan)},
      {"objects", site.catalog().size()},
      {"objects_by_mode", std::move(modes)},
      {"groups", GroupsJson(site.scheduler().Groups())},
      {"signals", SignalsJson(site.scheduler().Signals())},
      {"watched", WatchedJson(site.watcher())},
      {"stamps", StampsJson(site.objects().stamps())},
      {"origin_latency", report.origin_latency},
      {"origin", OriginJson(site)},
      {"quotas", QuotasJson(now, site)},
      {"excess_fetches", report.counters.excess_fetches},
      {"listeners",
       coordinator.agents()
           .Listeners()[options.hosts.empty() ? "" : options.name]},
      {"agents", std::move(agents)},
      {"tier_delays", json::value_from(coordinator.agents().TierDelays())},
      {"cluster",
       extras.cluster ? ClusterJson(*extras.cluster, extras.site) : nullptr},
      {"warnings", AllWarnings(now, coordinator, extras)},
      {"state_dir", JsonText(extras.state_dir)},
      {"site", JsonText(options.name)},
      {"sites", SitesJson(now, coordinator)}});
}

}  // namespace freshet
