#include "server/admin/reports.h"

#include <algorithm>
#include <boost/json/value_from.hpp>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/string_view.h"
#include "base/json.h"
#include "base/settings.h"
#include "cache/esi.h"
#include "scheduler/cost_model.h"
#include "server/admin/explanation.h"
#include "server/admin/learned_text.h"
#include "server/admin/origin_report.h"
#include "server/admin/plan_json.h"
#include "server/coordinator.h"

namespace freshet {
namespace {

json::object ObjectJson(const ObjectKey& key, const ObjectReport& report) {
  json::object object =
      PolicyJson(key.url.target, report.demand, report.policy);
  object["host"] = JsonText(key.url.host);
  object["fetch_rate"] =
      JsonNumber(Evaluate(report.demand, report.policy, {}).use /
                 report.demand.fetch_cost);
  if (!key.variant.empty()) object["variant"] = JsonText(key.variant);
  object["interval"] = report.policy.mode == Mode::kPull
                           ? nullptr
                           : JsonNumber(report.policy.interval);
  return object;
}

json::value CopyJson(Instant now, const ObjectRecords& records, ObjectId id) {
  const std::shared_ptr<const Copy> copy = records.CopyOf(id);
  if (!copy) return nullptr;
  json::array tags;
  for (const std::string& tag : records.TagsOf(id))
    tags.push_back(JsonText(tag));
  return json::object{{"status", copy->status},
                      {"bytes", copy->body->size()},
                      {"age", ToSeconds(copy->AgeAt(now))},
                      {"lifetime", ToSeconds(copy->lifetime.fresh)},
                      {"tags", std::move(tags)},
                      {"validators_trusted", !copy->validators.has_lied}};
}

std::string WhyUntracked(const Coordinator& coordinator, const Url& url,
                         const RouteRules& rules) {
  const Reason refusal = rules.Bypasses(url.target)
                             ? Reason::kRoute
                             : coordinator.site().results().LastRefusal(url);
  if (refusal != Reason::kNone) {
    return absl::StrCat("It is not kept (", ReasonToken(refusal), "). ",
                        ExplainReason(refusal));
  }
  return "No agent has asked for it lately.";
}

std::string ExplainObstacle(const Obstacle& obstacle) {
  if (obstacle.cause == Reason::kEsi)
    return absl::StrCat("A fragment failed: ", obstacle.detail, ".");
  if (obstacle.cause != Reason::kCookie)
    return "Reads with Authorization went straight to the origin.";
  return absl::StrCat("Reads with the cookie ", obstacle.detail,
                      " went straight to the origin. That is right for a login "
                      "or a basket; for other cookies see session_cookies.");
}

json::array ObstaclesJson(Instant now, const Coordinator& coordinator,
                          const Url& url) {
  json::array obstacles;
  for (const auto& [obstacle, time] :
       coordinator.site().obstacles().Of(now, url)) {
    obstacles.push_back({{"host", JsonText(obstacle.url.host)},
                         {"cause", JsonText(ReasonToken(obstacle.cause))},
                         {"detail", JsonText(obstacle.detail)},
                         {"seconds_ago", ToSeconds(now - time)},
                         {"why", JsonText(ExplainObstacle(obstacle))}});
  }
  return obstacles;
}

json::object FragmentJson(const Catalog& catalog, ObjectId id,
                          const ObjectReport& report) {
  json::object fragment = ObjectJson(*catalog.KeyOf(id), report);
  const std::shared_ptr<const Copy> copy = catalog.records().CopyOf(id);
  if (report.failing) {
    fragment["why"] = "Its last fetch failed.";
  } else if (copy && copy->status != 200 && copy->status != 204) {
    fragment["why"] = absl::StrCat("Its status is ", copy->status,
                                   ", so including it fails.");
  }
  return fragment;
}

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

json::value ClusterJson(const ClusterReport& cluster) {
  return json::object{{"members", json::value_from(cluster.members)},
                      {"revision", cluster.revision},
                      {"address", cluster.address},
                      {"is_member", cluster.own_index.has_value()},
                      {"budget", cluster.budget},
                      {"has_etcd", cluster.has_etcd}};
}

// After De Silva: pushing can make a copy fresh only as far down as it arrives
// before the next change.
void AddReach(const ObjectReport& report, const std::vector<double>& delays,
              double origin_latency, json::object& object) {
  const double rate = report.demand.update_rate * report.demand.credence;
  json::array tiers;
  size_t radius = 0;
  for (const double delay : delays) {
    const double arrival = origin_latency + delay;
    if (arrival * rate <= 1 && radius == tiers.size()) ++radius;
    tiers.push_back({{"tier", tiers.size() + 1},
                     {"arrives_after", arrival},
                     {"still_current", std::exp(-rate * arrival)}});
  }
  object["tiers"] = std::move(tiers);
  object["push_radius"] = radius;
  if (radius == delays.size()) return;
  object["warning"] = absl::StrFormat(
      "It changes every %.3g s, but takes %.3g s to reach tier %d. From there "
      "down a copy is mostly stale when it arrives, whatever the budget.",
      1 / rate, origin_latency + delays[radius], radius + 1);
}

// Adds the fragments below `page`, each once, and the one that is likely to be
// the oldest.
void AddFragments(Instant now, const Coordinator& coordinator, ObjectId page,
                  json::object& object) {
  const Catalog& catalog = coordinator.site().catalog();
  std::vector<Url> urls = catalog.FragmentsOf(page);
  if (urls.empty()) return;
  json::array fragments;
  std::string oldest = catalog.UrlOf(page).target;
  double greatest_age =
      coordinator.site().scheduler().Describe(now, page).expected_age;
  for (size_t i = 0; i < std::min(urls.size(), kMaxIncludes); ++i) {
    const Url url = urls[i];
    const std::vector<ObjectId> variants = catalog.VariantsOf(url);
    if (variants.empty()) {
      fragments.push_back(
          {{"path", JsonText(url.target)},
           {"why", JsonText(WhyUntracked(
                       coordinator, url,
                       coordinator.site().options().rules.routes.For(url)))}});
    }
    for (const ObjectId id : variants) {
      const ObjectReport report =
          coordinator.site().scheduler().Describe(now, id);
      fragments.push_back(FragmentJson(catalog, id, report));
      if (report.expected_age > greatest_age) {
        greatest_age = report.expected_age;
        oldest = url.target;
      }
      for (const Url& nested : catalog.FragmentsOf(id)) {
        if (std::ranges::find(urls, nested) == urls.end())
          urls.push_back(nested);
      }
    }
  }
  object["fragments"] = std::move(fragments);
  object["held_back_by"] = JsonText(oldest);
}

}  // namespace

std::string StatusJson(Instant now, const Coordinator& coordinator,
                       const StatusExtras& extras) {
  const SiteOptions& options = coordinator.site().options();
  const SchedulerReport report = coordinator.site().scheduler().Report(now);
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
                      {"lease", agent.lease}});
  }
  json::array warnings;
  if (report.plan.budget_needed) {
    warnings.push_back(JsonText(UnmetRulesWarning(report, options)));
  }
  if (coordinator.site().counters().last_failure_at >
      now - std::chrono::seconds(30))
    warnings.push_back(JsonText(coordinator.site().counters().last_failure));
  if (const RefreshMonitor& refreshes = coordinator.site().refreshes();
      refreshes.mismatched_urls() > 0) {
    warnings.push_back(JsonText(
        absl::StrCat("URLs where a refresh does not get what a reader does: ",
                     refreshes.mismatched_urls(),
                     ". The last: ", refreshes.last_mismatch())));
  }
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
    for (const std::string& warning : extras.cluster->warnings)
      warnings.push_back(JsonText(warning));
  }
  if (report.paused)
    warnings.emplace_back("refreshes are paused at the origin's request");

  return SerializeJson(json::object{
      {"version", Release()},
      {"budget", options.scheduler.budget},
      {"budget_unit", JsonText(BudgetUnitName(options.budget_unit))},
      {"budget_window", ToSeconds(options.scheduler.budget_window)},
      {"measured_use",
       coordinator.site().results().FetchRate(now) * report.typical_cost},
      {"planner", options.scheduler.planner == Planner::kRefined
                      ? "refined"
                      : "heuristic2"},
      {"changes", options.scheduler.polled ? "polled" : "notified"},
      {"plan", PlanSummaryJson(report.plan)},
      {"objects", coordinator.site().catalog().size()},
      {"objects_by_mode", std::move(modes)},
      {"groups", GroupsJson(coordinator.site().scheduler().Groups())},
      {"origin_latency", report.origin_latency},
      {"origin", OriginJson(coordinator.site())},
      {"excess_fetches", report.counters.excess_fetches},
      {"agents", std::move(agents)},
      {"tier_delays", json::value_from(coordinator.agents().TierDelays())},
      {"cluster", extras.cluster ? ClusterJson(*extras.cluster) : nullptr},
      {"warnings", std::move(warnings)}});
}

std::string PlanJson(Instant now, const Coordinator& coordinator,
                     const PlanPage& page) {
  const Scheduler& scheduler = coordinator.site().scheduler();
  std::vector<std::pair<double, ObjectId>> ranked;
  ranked.reserve(coordinator.site().catalog().size());
  const std::string search = absl::AsciiStrToLower(page.search);
  std::string url;
  coordinator.site().catalog().ForEach([&](ObjectId id) {
    if (page.mode && scheduler.mode(id) != page.mode) return;
    if (!search.empty()) {
      const ObjectRecords::KeyView key =
          coordinator.site().catalog().records().KeyOf(id);
      url.assign(key.host.data(), key.host.size())
          .append(key.target.data(), key.target.size());
      absl::AsciiStrToLower(&url);
      if (!absl::StrContains(url, search)) return;
    }
    ranked.emplace_back(page.busiest_first ? -scheduler.ReadRate(now, id) : 0,
                        id);
  });
  const size_t begin = std::min(page.offset, ranked.size());
  const size_t end = std::min(begin + page.limit, ranked.size());
  if (page.busiest_first) {
    std::ranges::partial_sort(ranked,
                              ranked.begin() + static_cast<ptrdiff_t>(end));
  }
  json::array objects;
  for (size_t i = begin; i < end; ++i) {
    const ObjectId id = ranked[i].second;
    objects.push_back(ObjectJson(*coordinator.site().catalog().KeyOf(id),
                                 scheduler.Describe(now, id)));
  }
  json::object plan = PlanSummaryJson(scheduler.Report(now).plan);
  plan["budget"] = coordinator.site().options().scheduler.budget;
  plan["total"] = ranked.size();
  plan["next_offset"] = end < ranked.size() ? json::value(end) : nullptr;
  plan["objects"] = std::move(objects);
  return SerializeJson(plan);
}

std::string ExplainJson(Instant now, const Coordinator& coordinator, Url url) {
  const RouteRules rules = coordinator.site().options().rules.routes.For(url);
  rules.StripIgnoredQuery(url.target);
  const SchedulerReport plan = coordinator.site().scheduler().Report(now);
  json::array objects;
  for (const ObjectId id :
       coordinator.site().catalog().Select({.urls = {url}})) {
    const KeyRef key = coordinator.site().catalog().KeyOf(id);
    const ObjectReport report =
        coordinator.site().scheduler().Describe(now, id);
    json::object object = ObjectJson(*key, report);
    object["copy"] = CopyJson(now, coordinator.site().catalog().records(), id);
    object["why"] = JsonText(
        ExplainPolicy(report, plan, coordinator.site().options(),
                      coordinator.site().refreshes().NeedsReaders(key->url)));
    if (coordinator.site().options().scheduler.planner == Planner::kRefined) {
      const Learned learned = coordinator.site().scheduler().LearnedOf(now, id);
      object["learned"] = JsonText(LearnedText(report.demand, learned));
      object["group"] = JsonText(learned.group.name);
      object["differs_each_time"] = learned.differs_each_time;
    }
    if (const std::string* mismatch =
            coordinator.site().refreshes().MismatchOf(now, key->url))
      object["refresh_mismatch"] = JsonText(*mismatch);
    object["included_by"] =
        coordinator.site().catalog().InclusionOf(key->url).pages;
    AddFragments(now, coordinator, id, object);
    AddReach(report, coordinator.agents().TierDelays(), plan.origin_latency,
             object);
    objects.push_back(std::move(object));
  }
  json::object explanation{{"url", JsonText(url.ToString())}};
  if (objects.empty()) {
    explanation["why"] = JsonText(WhyUntracked(coordinator, url, rules));
  }
  if (const ShardTerms& shard = coordinator.shard(); shard.view.is_cluster()) {
    explanation["owner"] = shard.view.members()[shard.view.OwnerOf(url.target)];
  }
  explanation["obstacles"] = ObstaclesJson(now, coordinator, url);
  explanation["objects"] = std::move(objects);
  return SerializeJson(explanation);
}

}  // namespace freshet
