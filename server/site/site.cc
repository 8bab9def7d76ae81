#include "server/site/site.h"

#include <algorithm>
#include <iterator>
#include <memory>
#include <string>

#include "cache/keys/request_headers.h"
#include "cache/rules/via.h"

namespace freshet {
namespace {

// Purges can spoil one fetch after another, and a reader must not wait for
// ever.
constexpr int kMaxRounds = 3;
// A wider purge is a flush, and says nothing of how often each page changes.
constexpr size_t kMostPagesOfAnEdit = 20;

// A fetch for such a reader could not renew the copy, and might end it.
bool NeedsOwnAnswer(const Waiter& waiter,
                    const std::shared_ptr<const Copy>& copy,
                    const RouteRules& rules) {
  return copy && copy->lifetime.is_assumed &&
         !OwnHeadersIn(waiter.headers, copy->headers, rules).empty();
}

Refusal ShedRefusal(bool held_will_do) {
  HttpResponse error = TextResponse(503, "the origin's budget is spent");
  error.headers.Add("Retry-After", "1");
  return {.reason = Reason::kShed,
          .error = std::move(error),
          .held_will_do = held_will_do};
}

}  // namespace

Site::Site(Instant now, SiteOptions options, ChildSessions& agents,
           const ShardOwnership& shard)
    : options_(std::move(options)),
      agents_(agents),
      shard_(shard),
      objects_(now, options_, refreshes_, agents),
      results_(now, options_, objects_, refreshes_, agents, counters_),
      fetcher_(now, options_, objects_, results_, agents, counters_) {
  SetBudget(options_.scheduler.budget);
}

void Site::OnInventory(Instant now, AgentId agent,
                       const ChildMessage& message) {
  for (const Url& url : message.served_directly) {
    for (const ObjectId id : catalog().VariantsOf(url)) OnCopyOutdated(now, id);
  }
  if (!message.served_directly.empty()) OnFetchProgress(now);
  Outbox& outbox = *agents_.Find(agent);
  for (const Holding& holding : message.holdings)
    CorrectHolding(now, holding, agents_.MissedPurges(agent), shard_, objects_,
                   outbox);
  for (const ObjectKey& key : message.evicted) {
    if (const std::optional<ObjectId> id = catalog().Find(key))
      outbox.Offer({catalog().KeyOf(*id), nullptr, Retention::kDiscard}, false);
  }
}

void Site::OnCopyOutdated(Instant now, ObjectId id) {
  fetcher_.fetches().Spoil(id);
  objects_.OnCopyOutdated(now, id);
}

void Site::OnTraffic(Instant now, AgentId agent, ChildMessage message) {
  for (const auto& [site, count] : message.passed_requests)
    counters_.passed_requests += count;
  counters_.pulls += message.requests.size();
  for (UpstreamRequest& request : message.requests)
    Dispatch(now, {std::move(request), agent});
  for (const Crowd& crowd : message.crowds) fetcher_.OnCrowd(now, agent, crowd);
  for (const auto& [key, count, weight] : message.reads) {
    counters_.reads += count;
    // Only a request makes an object known. A late count must not bring back
    // one that turned out to be private.
    if (const std::optional<ObjectId> id = catalog().Find(key)) {
      objects_.scheduler().OnReads(now, *id, count, weight.value_or(1));
      objects_.catalog().CountReads(*id, count);
    }
  }
  for (Obstacle& obstacle : message.obstacles)
    obstacles_.Add(now, std::move(obstacle));
}

// Answers the waiter, or has it wait for a fetch.
void Site::Dispatch(Instant now, Waiter waiter) {
  const auto refuse = [&](const Refusal& refusal) {
    agents_.Refuse(waiter.agent, waiter, refusal);
  };
  if (waiter.rounds >= kMaxRounds || !shard_.Owns(waiter.url))
    return refuse({Reason::kUnsettled});
  // It would wait for the very fetch that brought it to that agent.
  if (HasPassed(Hop::kFetcher, waiter.headers))
    return refuse({Reason::kLoop, LoopError()});
  // An agent may not know the rule: it may be older, or not have the rules yet.
  // A copy kept under ignored parameters would miss its URL's purges.
  const RouteRules rules = options_.rules.routes.For(waiter.url);
  if (rules.Bypasses(waiter.url.target) ||
      !rules.IgnoredQuery(waiter.url.target).empty())
    return refuse({.reason = Reason::kRoute, .hit_for_pass = true});
  std::optional<ObjectId> id = objects_.Find(waiter);
  const bool is_new = !id;
  if (is_new) {
    const ObjectKey key = catalog().KeyFor(waiter.url, waiter.headers);
    if (!objects_.MakeRoomFor(now, key))
      return refuse({Reason::kTooManyVariants});
    id = objects_.Track(now, key, waiter.headers);
    objects_.catalog().SetUntried(*id, true);
  } else if (NeedsOwnAnswer(waiter, catalog().records().CopyOf(*id), rules)) {
    return refuse({.reason = Reason::kRequestHeader, .hit_for_pass = true});
  }
  objects_.scheduler().SetOriginRoom(fetcher_.gate().Room(now));
  switch (objects_.scheduler().OnMiss(now, *id)) {
    case MissVerdict::kUseCopy:
      return agents_.Answer(waiter.agent, waiter, objects_.StateOf(*id));
    case MissVerdict::kFetch:
      fetcher_.AddForReader(now, *id, FetchFor(*id, waiter));
      [[fallthrough]];
    case MissVerdict::kJoin:
      return fetcher_.Join(now, *id, std::move(waiter));
    case MissVerdict::kFail:
      return refuse(results_.ErrorFor(now, *id, waiter.headers));
    case MissVerdict::kBypass:
      return refuse({Reason::kNoCache});
    case MissVerdict::kShed:
      ++counters_.shed_pulls;
      refuse(ShedRefusal(scheduler().is_inherited(*id)));
      if (is_new) objects_.Drop(*id);
  }
}

OpenFetch Site::FetchFor(ObjectId id, const Waiter& waiter) const {
  // An agent that serves a stale copy asks for a new one with the headers of a
  // refresh, on no reader's behalf.
  const ObjectRecords& records = catalog().records();
  OpenFetch fetch{.url = waiter.url,
                  .headers = waiter.headers,
                  .for_first_waiter = true,
                  .is_refresh = records.VersionOf(id) &&
                                waiter.cookies.empty() &&
                                waiter.headers == records.RefreshHeadersOf(id)};
  // A private page needs the cookies, and a link that works once cannot be
  // asked for again with them.
  if (!waiter.cookies.empty() && catalog().IsUntried(id))
    fetch.headers.Add("Cookie", waiter.cookies);
  return fetch;
}

size_t Site::Notify(Instant now, Selector selector) {
  ++counters_.notices;
  return Invalidate(now, std::move(selector), Invalidation::kNotice);
}

size_t Site::Purge(Instant now, Selector selector) {
  ++counters_.purges;
  return Invalidate(now, std::move(selector), Invalidation::kPurge);
}

size_t Site::OnWrite(Instant now, const Write& write) {
  Selector selector{.tags = write.tags, .host = write.host};
  for (const std::string& target : write.targets)
    selector.urls.push_back({write.host, target});
  const size_t matched =
      Invalidate(now, std::move(selector), Invalidation::kPurge);
  if (matched > 0) ++counters_.purges;
  return matched;
}

size_t Site::Invalidate(Instant now, Selector selector, Invalidation kind) {
  selector.StripIgnoredQueries(options_.rules.routes);
  fetcher_.fetches().OnInvalidation(selector, kind);
  std::vector<ObjectId> ids = catalog().Select(selector);
  if (kind == Invalidation::kPurge && selector.DependsOnResponse()) {
    const std::vector<ObjectId> certain = std::exchange(ids, {});
    std::ranges::set_union(certain, objects_.catalog().TakeTagsUnknown(),
                           std::back_inserter(ids));
  }
  for (const ObjectId id : ids) {
    if (kind == Invalidation::kNotice) {
      objects_.OnNotice(now, id);
    } else {
      objects_.OnPurge(now, id, ids.size() <= kMostPagesOfAnEdit);
      fetcher_.fetches().Spoil(id);
    }
  }
  // Before the barrier, so that no later reader joins a body that is purged.
  if (kind == Invalidation::kPurge) OnFetchProgress(now);
  return ids.size();
}

// Returns false if the fetch is called off instead.
bool Site::StartRefresh(Instant now, ObjectId id) {
  Url url = catalog().UrlOf(id);
  // The origin answers refreshes of this URL differently from readers. So a
  // fetch that the budget put off is dropped, and the next reader makes it.
  if (scheduler().mode(id) != Mode::kPush && !scheduler().is_inherited(id) &&
      refreshes_.NeedsReaders(url)) {
    objects_.scheduler().OnFetchDiscarded(now, id, 0);
    return false;
  }
  fetcher_.AddRefresh(
      now, id, {std::move(url), catalog().records().RefreshHeadersOf(id)});
  return true;
}

std::shared_ptr<BodyFeed> Site::OnFetchHead(Instant now, absl::Time wall_time,
                                            ObjectId id, HttpResponse head,
                                            std::optional<uint64_t> length) {
  std::shared_ptr<BodyFeed> feed =
      fetcher_.OnHead(now, wall_time, id, std::move(head), length);
  OnFetchProgress(now);
  return feed;
}

void Site::OnFetchDone(Instant now, absl::Time wall_time, ObjectId id,
                       absl::StatusOr<HttpResponse> response,
                       bool is_published) {
  fetcher_.OnWhole(now, wall_time, id, std::move(response), is_published);
  OnFetchProgress(now);
}

void Site::OnFetchProgress(Instant now) {
  fetcher_.EndFinished(now);
  for (Waiter& waiter : fetcher_.TakeUnanswered()) {
    ++waiter.rounds;
    Dispatch(now, std::move(waiter));
  }
}

void Site::Reconfigure(Instant now, FetchRules rules, bool finds_budget) {
  options_.rules = std::move(rules);
  if (std::exchange(options_.finds_budget, finds_budget) != finds_budget) {
    fetcher_.finder().reset();
    if (finds_budget) fetcher_.finder().emplace(now, options_.scheduler.budget);
  }
  catalog().ForEach([&](ObjectId id) {
    objects_.scheduler().SetRules(now, id,
                                  objects_.RulesFor(catalog().UrlOf(id)));
  });
}

void Site::OnShardChanged(Instant now, const View& before) {
  const View& view = shard_.terms().view;
  if (options_.concurrency)
    fetcher_.gate().limit().set_limit(
        std::max<size_t>(*options_.concurrency / view.shards(), 1));
  // If the versions start lower, an edge would take each new one for older than
  // any copy that stayed.
  const uint64_t first_version = ShardOwnership::FirstVersionOf(view);
  const bool starts_over =
      view.cluster() != before.cluster() ||
      first_version < ShardOwnership::FirstVersionOf(before);
  objects_.set_next_version(
      std::max(first_version, starts_over ? 0 : objects_.next_version()));
  // In a view that we never saw, purges of our objects may have gone elsewhere.
  const bool has_skipped_a_view =
      !before.Is(view.cluster(), view.previous_revision());
  for (ObjectId id = 0; id < catalog().id_limit(); ++id) {
    if (!catalog().records().Has(id)) continue;
    if (!shard_.Owns(catalog().UrlOf(id))) {
      objects_.Drop(id);
    } else if (has_skipped_a_view || starts_over) {
      OnCopyOutdated(now, id);
    }
  }
}

void Site::SetBudget(double budget) {
  if (!fetcher_.finder()) return Spend(budget);
  fetcher_.finder()->set_ceiling(budget);
  Spend(fetcher_.finder()->budget());
}

void Site::FindBudget(Instant now) {
  std::optional<BudgetFinder>& finder = fetcher_.finder();
  if (!finder || !finder->IsDue(now)) return;
  const SchedulerReport report = scheduler().Report(now);
  finder->Update(now, report.plan.price > 0 || report.backlog > 1);
  Spend(finder->budget());
}

void Site::Spend(double budget) {
  // A found budget is near what the origin can take, so its refreshes must not
  // come in bursts.
  fetcher_.gate().set_refresh_gap(
      FromSeconds(options_.finds_budget ? 0.8 / budget : 0));
  // Each change brings a replan, so a very small rise is ignored.
  constexpr double kLeastRise = 1.002;
  double& present = options_.scheduler.budget;
  if (budget < present || budget > kLeastRise * present)
    objects_.scheduler().SetBudget(present = budget);
}

Site::Actions Site::Poll(Instant now) {
  OnFetchProgress(now);
  FindBudget(now);
  counters_.evictions += objects_.Evict(fetcher_.bytes_in_flight());
  for (const Url& url : refreshes_.TakeExpired(now))
    objects_.ApplyRules(now, url);
  objects_.scheduler().SetOriginRoom(fetcher_.Room(now));
  SchedulerActions due = objects_.Poll(now);
  for (const ObjectId id : due.fetches) {
    if (!StartRefresh(now, id)) due.wake_at = now;
  }
  for (const ObjectId id : due.idle) objects_.Drop(id);
  for (const double delay : due.attempt_delays)
    counters_.attempt_delays.Observe(delay);
  for (const double delay : due.change_delays)
    counters_.change_delays.Observe(delay + agents_.typical_delay());

  return {fetcher_.StartFetches(now), results_.TakeWarnings(),
          std::move(due.plan_job), std::min(due.wake_at, fetcher_.WakeAt(now))};
}

}  // namespace freshet
