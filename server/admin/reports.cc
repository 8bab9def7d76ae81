#include "server/admin/reports.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <iterator>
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
#include "cache/bodies/esi.h"
#include "cache/keys/cookies.h"
#include "scheduler/cost_model.h"
#include "scheduler/strategy.h"
#include "server/admin/explanation.h"
#include "server/admin/learned_text.h"
#include "server/admin/page_summary.h"
#include "server/admin/plan_json.h"
#include "server/admin/uncached_report.h"
#include "server/coordinator.h"

namespace freshet {
namespace {

constexpr size_t kFetchesWeighed = 200;

json::object ObjectJson(Instant now, const Site& site, ObjectId id,
                        const ObjectReport& report) {
  const ObjectKey key = *site.catalog().KeyOf(id);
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
  const PageAge age = AgeOfPage(now, site, id);
  object["age"] = JsonNumber(age.seconds);
  object["is_failing"] = age.is_failing;
  object["kept"] = HowKept(report);
  if (!site.catalog().FragmentsOf(id).empty())
    object["held_back_by"] = JsonText(site.catalog().UrlOf(age.oldest).target);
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

std::string WhyUntracked(Instant now, const Site& site, const Url& url,
                         const RouteRules& rules, bool was_read = false) {
  const Reason refusal = rules.Bypasses(url.target)
                             ? Reason::kRoute
                             : site.results().LastRefusal(url);
  if (refusal != Reason::kNone) {
    return absl::StrCat("It is not cached (", ReasonToken(refusal), "). ",
                        ExplainReason(refusal));
  }
  if (!was_read &&
      site.counters().last_quota_refusal_at > now - std::chrono::minutes(1))
    return "There is no copy. The quota has lately been spent, so its readers "
           "may have got a 503.";
  return was_read
             ? "It is not cached, since no reader could be given a shared copy."
             : "It is not cached, since no reader has asked for it lately.";
}

// The last few, and the last few before them that found a change.
json::array FetchesJson(Instant now,
                        const std::vector<FetchLog::Entry>& fetches) {
  constexpr size_t kLatest = 5;
  constexpr std::array kResults = {"changed", "unchanged", "not cached",
                                   "failed"};
  json::array array;
  for (const FetchLog::Entry& fetch : fetches) {
    const bool is_change = fetch.result == OriginAnswer::Kind::kChanged;
    if (array.size() >= (is_change ? 2 * kLatest : kLatest)) continue;
    array.push_back(
        {{"seconds_ago", ToSeconds(now - fetch.time)},
         {"seconds", fetch.seconds},
         {"status", fetch.status},
         {"result", is_change && !fetch.had_copy
                        ? "new copy"
                        : kResults[static_cast<size_t>(fetch.result)]},
         {"for_reader", fetch.was_for_reader}});
  }
  return array;
}

std::string ExplainObstacle(const Obstacle& obstacle, const RouteRules& rules) {
  if (obstacle.cause == Reason::kEsi)
    return absl::StrCat("A fragment failed: ", obstacle.detail, ".");
  if (obstacle.cause == Reason::kRequestHeader)
    return absl::StrCat("Reads with the header ", obstacle.detail,
                        " went to the origin, which gives this page no "
                        "lifetime. If that header "
                        "does not change the page, list it in ignore_headers.");
  if (obstacle.cause != Reason::kCookie)
    return "Reads with Authorization went straight to the origin.";
  if (!SessionCookieIn({{"Cookie", obstacle.detail + "=1"}}, rules))
    return absl::StrCat(
        "A reader with the cookie ", obstacle.detail,
        " got a private page. If that cookie is a login or a basket, list it "
        "in session_cookies, or such readers get the guests' copies of other "
        "pages.");
  return absl::StrCat("Reads with the cookie ", obstacle.detail,
                      " went straight to the origin. That is right for a login "
                      "or a basket; for other cookies see session_cookies.");
}

json::array ObstaclesJson(Instant now, const Site& site, const Url& url) {
  json::array obstacles;
  for (const auto& [obstacle, time] : site.obstacles().Of(now, url)) {
    obstacles.push_back(
        {{"host", JsonText(obstacle.url.host)},
         {"cause", JsonText(ReasonToken(obstacle.cause))},
         {"detail", JsonText(obstacle.detail)},
         {"seconds_ago", ToSeconds(now - time)},
         {"why",
          JsonText(ExplainObstacle(
              obstacle, site.options().rules.routes.For(obstacle.url)))}});
  }
  return obstacles;
}

json::object FragmentJson(Instant now, const Site& site, ObjectId id) {
  const ObjectReport report = site.scheduler().Describe(now, id);
  json::object fragment = ObjectJson(now, site, id, report);
  const std::shared_ptr<const Copy> copy = site.catalog().records().CopyOf(id);
  if (report.failing) {
    fragment["why"] = "Its last fetch failed.";
  } else if (copy && copy->status != 200 && copy->status != 204) {
    fragment["why"] = absl::StrCat("Its status is ", copy->status,
                                   ", so including it fails.");
  }
  return fragment;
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

// Adds the fragments below `page`, each once.
void AddFragments(Instant now, const Site& site, ObjectId page,
                  json::object& object) {
  const Catalog& catalog = site.catalog();
  std::vector<Url> urls = catalog.FragmentsOf(page);
  if (urls.empty()) return;
  json::array fragments;
  for (size_t i = 0; i < std::min(urls.size(), kMaxIncludes); ++i) {
    const Url url = urls[i];
    const std::vector<ObjectId> variants = catalog.VariantsOf(url);
    if (variants.empty()) {
      fragments.push_back(
          {{"path", JsonText(url.target)},
           {"why",
            JsonText(WhyUntracked(now, site, url,
                                  site.options().rules.routes.For(url)))}});
    }
    for (const ObjectId id : variants) {
      fragments.push_back(FragmentJson(now, site, id));
      for (const Url& nested : catalog.FragmentsOf(id)) {
        if (std::ranges::find(urls, nested) == urls.end())
          urls.push_back(nested);
      }
    }
  }
  object["fragments"] = std::move(fragments);
}

json::object ExplainObject(Instant now, const Site& site, ObjectId id,
                           const std::vector<double>& tier_delays) {
  const SchedulerReport plan = site.scheduler().Report(now);
  const KeyRef key = site.catalog().KeyOf(id);
  const ObjectReport report = site.scheduler().Describe(now, id);
  json::object object = ObjectJson(now, site, id, report);
  json::array& summary = object["summary"].emplace_array();
  for (const std::string& sentence : SummaryOf(
           now, site, id, site.results().log().Of(key->url, kFetchesWeighed)))
    summary.push_back(JsonText(sentence));
  object["copy"] = CopyJson(now, site.catalog().records(), id);
  object["why"] = JsonText(ExplainPolicy(
      report, plan, site.options(), site.refreshes().NeedsReaders(key->url)));
  if (StrategyOf(site.options().scheduler).learns_from_like_pages) {
    const Learned learned = site.scheduler().LearnedOf(now, id);
    object["learned"] = JsonText(LearnedText(report.demand, learned));
    object["group"] = JsonText(learned.group.name);
    object["unsignalled_share"] = learned.unsignalled_share;
    object["differs_each_time"] = learned.differs_each_time;
  }
  if (const std::string* mismatch = site.refreshes().MismatchOf(now, key->url))
    object["refresh_mismatch"] = JsonText(*mismatch);
  object["included_by"] = site.catalog().InclusionOf(key->url).pages;
  AddFragments(now, site, id, object);
  AddReach(report, tier_delays, plan.origin_latency, object);
  object["site"] = JsonText(site.options().name);
  return object;
}

}  // namespace

std::string PlanJson(Instant now, const Coordinator& coordinator,
                     const PlanPage& page) {
  const Site& site = coordinator.site(page.site);
  const Scheduler& scheduler = site.scheduler();
  std::vector<std::pair<double, ObjectId>> ranked;
  ranked.reserve(site.catalog().size());
  const std::string search = absl::AsciiStrToLower(page.search);
  std::string url;
  site.catalog().ForEach([&](ObjectId id) {
    if (page.mode && scheduler.mode(id) != page.mode) return;
    if (!search.empty()) {
      const ObjectRecords::KeyView key = site.catalog().records().KeyOf(id);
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
    objects.push_back(ObjectJson(now, site, id, scheduler.Describe(now, id)));
  }
  json::object plan = PlanSummaryJson(scheduler.Report(now).plan);
  plan["budget"] = site.options().scheduler.budget;
  plan["total"] = ranked.size();
  plan["next_offset"] = end < ranked.size() ? json::value(end) : nullptr;
  plan["objects"] = std::move(objects);
  return SerializeJson(plan);
}

std::string ExplainJson(Instant now, const Coordinator& coordinator, Url url) {
  const Coordinator::SiteParts parts = coordinator.Split({.urls = {url}});
  json::array objects;
  json::array obstacles;
  json::array uncached;
  std::vector<FetchLog::Entry> fetches;
  for (const auto& [index, part] : parts) {
    const Site& site = coordinator.site(index);
    const std::vector<ObjectId> ids = *site.catalog().Select(part);
    for (const ObjectId id : ids)
      objects.push_back(
          ExplainObject(now, site, id, coordinator.agents().TierDelays()));
    std::ranges::move(ObstaclesJson(now, site, part.urls.front()),
                      std::back_inserter(obstacles));
    std::ranges::move(UncachedJson(now, site, &part.urls.front()),
                      std::back_inserter(uncached));
    if (fetches.empty())
      fetches = site.results().log().Of(
          ids.empty() ? part.urls.front() : site.catalog().UrlOf(ids[0]),
          kFetchesWeighed);
  }
  const Site& site = coordinator.SiteOf(url);
  const RouteRules rules = site.options().rules.routes.For(url);
  rules.StripIgnoredQuery(url.target);
  json::object explanation{{"url", JsonText(url.ToString())}};
  if (parts.size() == 1) explanation["site"] = JsonText(site.options().name);
  if (objects.empty())
    explanation["why"] = JsonText(
        parts.empty() ? std::string(ExplainReason(Reason::kUnknownHost))
                      : WhyUntracked(now, site, url, rules, !uncached.empty()));
  if (const ShardTerms& shard = coordinator.shard(); shard.view.is_cluster()) {
    explanation["owner"] = shard.view.members()[shard.view.OwnerOf(url.target)];
  }
  explanation["uncached"] = std::move(uncached);
  explanation["fetches"] = FetchesJson(now, fetches);
  explanation["obstacles"] = std::move(obstacles);
  explanation["objects"] = std::move(objects);
  return SerializeJson(explanation);
}

}  // namespace freshet
