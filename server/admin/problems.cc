#include "server/admin/problems.h"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "server/admin/explanation.h"
#include "server/admin/plain_words.h"
#include "server/coordinator.h"

namespace freshet {
namespace {

using Troubles = std::vector<Trouble>;

constexpr Duration kLately = std::chrono::seconds(30);

std::string ListOf(std::vector<std::string> names) {
  constexpr size_t kMostNamed = 5;
  if (names.size() > kMostNamed) {
    const size_t others = names.size() - kMostNamed;
    names.resize(kMostNamed);
    names.push_back(absl::StrCat("and ", others, " more"));
  }
  return absl::StrJoin(names, ", ");
}

void AddOriginTroubles(Instant now, const Site& site,
                       const ActivityTotals& recent, Troubles& troubles) {
  if (const SiteCounters& counters = site.counters();
      counters.last_failure_at > now - kLately) {
    troubles.push_back(
        {IsOriginFailing(recent)
             ? absl::StrFormat("the origin is failing: %.0f of the last %.0f "
                               "fetches did. The last, %s ago: %s",
                               recent.failures,
                               recent.refreshes + recent.misses,
                               Span(ToSeconds(now - counters.last_failure_at)),
                               counters.last_failure)
             : counters.last_failure,
         "Look at the origin's own log. Meanwhile readers get the last good "
         "copy, for as long as its "
         "lifetime and `stale_if_error` allow."});
  }
  if (const std::optional<int> status = site.results().log().StandingRefusal();
      status && recent.refreshes + recent.misses > 0)
    troubles.push_back(
        {absl::StrCat("the origin refuses Freshet's fetches, with the status ",
                      *status),
         "Check --origin-credential, or let Freshet through the origin's "
         "firewall."});
  if (recent.errors >= 3 && recent.errors >= 0.01 * recent.requests)
    troubles.push_back(
        {absl::StrFormat("%.0f of the last %.0f requests got an error",
                         recent.errors, recent.requests),
         "The Cache-Status header of such a response says why."});
  for (const BackendReport& backend : site.backends()) {
    if (!backend.is_up && site.backends().size() > 1)
      troubles.push_back(
          {"the backend " + backend.name + " is down",
           "Start it again. The others take its requests meanwhile."});
  }
  if (const Instant until = site.quota().refused_until(); until > now)
    troubles.push_back(
        {absl::StrFormat("the origin says that its rate limit is reached, and "
                         "is sent nothing for %.0f s more",
                         std::ceil(ToSeconds(until - now))),
         "Lower --quota, or see who else uses the same key."});
  if (site.scheduler().Report(now).paused)
    troubles.push_back(
        {"refreshes are paused at the origin's request",
         "They go on by themselves. If it keeps happening, lower --budget."});
}

void AddLoadTroubles(Instant now, const Site& site,
                     const ActivityTotals& recent, Troubles& troubles) {
  if (site.counters().last_quota_refusal_at > now - kLately)
    troubles.push_back(
        {"some requests that no copy could answer got a 503, to keep within "
         "the quota",
         "Look for a crawler in the access log."});
  if (recent.passed >= 20 && recent.passed > recent.requests / 2 &&
      recent.hits < recent.requests / 2)
    troubles.push_back({"most requests go straight to the origin",
                        "The list of what is not cached says why, and which "
                        "setting would change it."});
  const SchedulerOptions& options = site.options().scheduler;
  const double allowed =
      options.budget *
      (std::max(recent.seconds, ToSeconds(options.budget_window)) + 1);
  if (recent.spent > 1.1 * allowed + 10 * site.scheduler().typical_cost() &&
      !site.finder())
    troubles.push_back({"cache misses take the origin's load past the budget",
                        "That is usual just after a start or a purge. If it "
                        "lasts, look for a crawler (--shed), "
                        "campaign parameters (`ignore_query`), frequent purges "
                        "(--soft-purges) or too little --max-memory."});
}

void AddFreshnessTroubles(Instant now, const Site& site, Troubles& troubles) {
  if (std::string unmet =
          UnmetRulesWarning(site.scheduler().Report(now), site.options());
      !unmet.empty())
    troubles.push_back(
        {std::move(unmet), "Raise --budget, or loosen `max_stale`."});
  if (const RefreshMonitor& refreshes = site.refreshes();
      refreshes.mismatched_urls() > 0)
    troubles.push_back(
        {absl::StrCat("URLs where a refresh does not get what a reader does: ",
                      refreshes.mismatched_urls(),
                      ". The last: ", refreshes.last_mismatch()),
         "If the page depends on a header, have the origin name it in Vary. If "
         "a firewall is the "
         "cause, let a User-Agent with Freshet/ through, or add "
         "--origin-header."});
  for (const Watcher::Report& watch : site.watcher().Reports()) {
    if (!watch.trouble.empty())
      troubles.push_back({watch.trouble, "Check the URL in --watch."});
  }
  if (std::string audit = site.objects().audit().RecentWarning(now);
      !audit.empty())
    troubles.push_back({std::move(audit),
                        "Until then, the age that is shown here is too low."});
}

void AddAgentTroubles(Instant now, const Coordinator& coordinator,
                      Troubles& troubles) {
  const std::vector<AgentReport> agents = coordinator.agents().Report(now);
  std::vector<std::string> lost;
  std::vector<std::string> behind;
  for (const LostAgents::Lost& agent : coordinator.lost_agents().Report(now))
    lost.push_back(agent.name);
  for (const AgentReport& agent : agents) {
    if (agent.lease == 0 || agent.lag > 2) behind.push_back(agent.name);
  }
  if (!lost.empty())
    troubles.push_back(
        {absl::StrCat(
             lost.size(), " of ", lost.size() + agents.size(),
             lost.size() == 1 ? " agents has gone: " : " agents have gone: ",
             ListOf(lost)),
         absl::StrCat("Start them again, or mend the network. One that is only "
                      "cut off still serves, but misses purges. "
                      "If you removed them, this goes after ",
                      Span(ToSeconds(LostAgents::kRemembered)), ".")});
  if (!behind.empty())
    troubles.push_back({"some agents do not keep up: " + ListOf(behind),
                        "Their pages are older than shown here. Look at their "
                        "processors and their network."});
  if (std::ranges::any_of(agents, [&](const AgentReport& agent) {
        return agent.objects >= coordinator.CopyLimit();
      }))
    troubles.push_back(
        {absl::StrCat("each agent may hold only ", coordinator.CopyLimit(),
                      " copies, since this server remembers them all"),
         "Raise its --max-memory, or add relays."});
}

void AddClusterTroubles(const ClusterReport& cluster, size_t site,
                        Troubles& troubles) {
  if (!cluster.has_etcd)
    troubles.push_back(
        {"etcd cannot be reached, so no server can take over from another",
         "Bring etcd back, and restart no server meanwhile."});
  if (!cluster.own_index)
    troubles.push_back(
        {"this server is not a member of its cluster, and has no objects",
         "Its log says why."});
  if (cluster.is_etcd_full)
    troubles.push_back(
        {"etcd is full, so nothing can be published and no server can join",
         "Restart no server. Purge published pages, then compact and "
         "defragment etcd, and disarm its alarm."});
  if (cluster.has_resigned)
    troubles.push_back(
        {"this server is cut off from its cluster, and has stopped serving its "
         "shard",
         "Mend its network. It joins again by itself."});
  for (const std::string& warning : cluster.sites[site].warnings)
    troubles.push_back({warning, "Give every member the same settings."});
}

}  // namespace

bool IsOriginFailing(const ActivityTotals& recent) {
  // Retries grow rare in a long outage, so even one failure counts.
  return recent.failures > 0 &&
         recent.failures >= 0.2 * (recent.refreshes + recent.misses);
}

std::vector<Trouble> TroublesOf(Instant now, const Site& site,
                                const ActivityTotals& recent) {
  Troubles troubles;
  AddOriginTroubles(now, site, recent, troubles);
  AddLoadTroubles(now, site, recent, troubles);
  AddFreshnessTroubles(now, site, troubles);
  return troubles;
}

std::vector<Trouble> AllTroubles(Instant now, const Coordinator& coordinator,
                                 const StatusExtras& extras) {
  Troubles troubles =
      TroublesOf(now, coordinator.site(extras.site), extras.recent);
  AddAgentTroubles(now, coordinator, troubles);
  if (extras.cluster)
    AddClusterTroubles(*extras.cluster, extras.site, troubles);
  return troubles;
}

}  // namespace freshet
