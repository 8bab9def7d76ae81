#include "server/admin/status_report.h"

#include <algorithm>
#include <boost/json/value_from.hpp>

#include "base/json.h"
#include "base/settings.h"
#include "server/admin/learned_text.h"
#include "server/admin/origin_report.h"
#include "server/admin/plan_json.h"
#include "server/admin/problems.h"
#include "server/admin/uncached_report.h"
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

json::array WarningsJson(const std::vector<Trouble>& problems) {
  json::array warnings;
  for (const Trouble& problem : problems)
    warnings.push_back(JsonText(problem.what));
  return warnings;
}

json::array ProblemsJson(const std::vector<Trouble>& problems) {
  json::array array;
  for (const Trouble& problem : problems)
    array.push_back({{"what", JsonText(problem.what)},
                     {"remedy", JsonText(problem.remedy)}});
  return array;
}

json::object RecentJson(const StatusExtras& extras) {
  const ActivityTotals& recent = extras.recent;
  const auto rate = [&](double count) {
    return recent.seconds > 0 ? count / recent.seconds : 0;
  };
  json::object figures{{"seconds", recent.seconds},
                       {"requests", rate(recent.requests)},
                       {"hit_share", JsonNumber(recent.hits / recent.requests)},
                       {"errors", rate(recent.errors)},
                       {"origin_requests", rate(recent.origin_requests())},
                       {"refreshes", rate(recent.refreshes)},
                       {"misses", rate(recent.misses)},
                       {"passed", rate(recent.passed)},
                       {"use", rate(recent.spent)},
                       {"mean_age", JsonNumber(recent.mean_age())},
                       {"ttl", nullptr}};
  if (extras.ttl && recent.reads > 0)
    figures["ttl"] = {
        {"seconds", extras.ttl->ttl},
        {"origin_requests", extras.ttl->fetch_rate + rate(recent.passed)}};
  return figures;
}

json::object TotalsJson(const Site& site) {
  const Traffic& edges = site.traffic().totals();
  return {{"requests", edges.requests},
          {"hits", edges.hits},
          {"origin_requests", edges.passed + site.counters().refreshes_sent +
                                  site.counters().misses_sent}};
}

json::array LostAgentsJson(Instant now, const Coordinator& coordinator) {
  json::array lost;
  for (const auto& [name, time] : coordinator.lost_agents().Report(now))
    lost.push_back(
        {{"name", JsonText(name)}, {"seconds_ago", ToSeconds(now - time)}});
  return lost;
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
                     {"warnings", WarningsJson(TroublesOf(now, site))}});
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

  const std::vector<Trouble> problems = AllTroubles(now, coordinator, extras);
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
      {"origin", OriginJson(site, IsOriginFailing(extras.recent))},
      {"quotas", QuotasJson(now, site)},
      {"excess_fetches", report.counters.excess_fetches},
      {"listeners",
       coordinator.agents()
           .Listeners()[options.hosts.empty() ? "" : options.name]},
      {"agents", std::move(agents)},
      {"tier_delays", json::value_from(coordinator.agents().TierDelays())},
      {"cluster",
       extras.cluster ? ClusterJson(*extras.cluster, extras.site) : nullptr},
      {"warnings", WarningsJson(problems)},
      {"problems", ProblemsJson(problems)},
      {"totals", TotalsJson(site)},
      {"recent", RecentJson(extras)},
      {"uncached", UncachedJson(now, site)},
      {"lost_agents", LostAgentsJson(now, coordinator)},
      {"state_dir", JsonText(extras.state_dir)},
      {"site", JsonText(options.name)},
      {"sites", SitesJson(now, coordinator)}});
}

}  // namespace freshet
