#include "server/site/site.h"

#include <algorithm>
#include <memory>
#include <string>

#include "cache/keys/request_headers.h"
#include "cache/rules/via.h"
#include "scheduler/strategy.h"
#include "server/site/related_pages.h"

namespace freshet {
namespace {

// Sweeps slow down while an agent has this many events to take.
constexpr size_t kLongQueue = 2000;

SchedulerOptions SchedulerOptionsFor(const SiteOptions& options) {
  SchedulerOptions scheduler = options.scheduler;
  // A replan takes about 2 us for each object, so this keeps a long tail's to a
  // few percent of a core. Meanwhile each object follows the price by itself.
  scheduler.plan_gap_per_object = std::max<Duration>(
      scheduler.plan_gap_per_object, std::chrono::microseconds(30));
  scheduler.pause_between_slices = std::chrono::milliseconds(2);
  if (options.budget_unit == BudgetUnit::kSeconds)
    scheduler.first_fetch_cost = 0.05;
  if (options.budget_unit == BudgetUnit::kBytes)
    scheduler.first_fetch_cost = 16384;
  return scheduler;
}

// A fetch for such a reader could not renew the copy, and might end it.
bool NeedsOwnAnswer(const Waiter& waiter,
                    const std::shared_ptr<const Copy>& copy,
                    const RouteRules& rules) {
  return copy && copy->lifetime.is_assumed &&
         !OwnHeadersIn(waiter.headers, copy->headers, rules).empty();
}

}  // namespace

Site::Site(Instant now, SiteOptions options, ChildSessions& agents,
           const ShardOwnership& shard)
    : options_(std::move(options)),
      agents_(agents),
      shard_(shard),
      scheduler_(now, SchedulerOptionsFor(options_)),
      objects_(now, options_, scheduler_, refreshes_, agents),
      documents_(scheduler_, proxy_headers_, options_.max_memory / 8),
      watcher_(now, options_, scheduler_, objects_, documents_),
      warmer_(options_, objects_, documents_, proxy_headers_, refreshes_),
      results_(now, options_, objects_, documents_, probes_, warmer_,
               refreshes_, agents, counters_),
      budget_(now, options_, objects_, agents, counters_),
      memory_(std::make_shared<BodyMemory>(options_.max_memory)),
      fetcher_({.gate = {ConcurrencyLimit(options_.concurrency),
                         options_.scheduler.refresh_floor},
                .memory = memory_,
                .quota = budget_.quota(),
                .patience = options_.queue_patience,
                .on_reply =
                    [this](Instant time, const OriginReply& reply) {
                      budget_.OnReply(time, reply);
                    }},
               options_.rules, results_),
      sweeps_(catalog()) {
  fetcher_.set_refresh_gap(budget_.refresh_gap());
}

void Site::OnInventory(Instant now, AgentId agent,
                       const ChildMessage& message) {
  for (const Url& url : message.served_directly) {
    const auto outdate = [&](ObjectId id) { OnCopyOutdated(now, id); };
    // The agent's next pull must find none of them, so this cannot be a sweep.
    if (url.host == kEveryHost) catalog().ForEach(outdate);
    std::ranges::for_each(catalog().VariantsOf(url), outdate);
    disk().RemoveNamed(url.host == kEveryHost
                           ? Selector{.prefixes = {{"", "/"}}}
                           : Selector{.urls = {url}});
  }
  if (!message.served_directly.empty()) EndFetches(now);
  Outbox& outbox = *agents_.Find(agent);
  for (const Holding& holding : message.holdings) {
    // Writes under a promise raise no barrier that the agent could have missed.
    const bool is_promised =
        unkept_.Withdraw(now, holding.key.url.target) > now;
    CorrectHolding(now, holding, is_promised || agents_.MissedPurges(agent),
                   shard_, objects_, outbox);
  }
  for (const ObjectKey& key : message.evicted) {
    if (const std::optional<ObjectId> id = catalog().Find(key))
      outbox.Offer({catalog().KeyOf(*id), nullptr, Retention::kDiscard}, false);
  }
}

Selection Site::Everything() const {
  return {catalog(), {.prefixes = {{"", "/"}}}, false};
}

void Site::OnResumed(Instant now, AgentId agent) {
  sweeps_.Start(now, {Everything(), [this, agent](Instant /*now*/, ObjectId id,
                                                  bool /*is_few*/) {
                        OfferIfPushed(objects_, id, agents_, agent);
                      }});
}

void Site::OnCopyOutdated(Instant now, ObjectId id) {
  fetcher_.Overtake(id);
  objects_.OnCopyOutdated(now, id);
}

void Site::OnTraffic(Instant now, AgentId agent, ChildMessage message) {
  for (const auto& [site, traffic] : message.traffic.value_or(TrafficBySite()))
    traffic_.Add(now, traffic);
  for (const auto& [site, count] : message.passed_requests)
    counters_.passed_requests += count;
  counters_.pulls += message.requests.size();
  for (const OriginPause& pause : message.origin_pauses)
    quota().OnRefusal(now, pause.length);
  for (UpstreamRequest& request : message.requests)
    Dispatch(now, {std::move(request), agent});
  for (const PermitRequest& request : message.permit_requests)
    budget_.OnPermitRequest(now, agent, request);
  for (const Crowd& crowd : message.crowds) {
    for (const ObjectId id : catalog().VariantsOf(crowd.url))
      fetcher_.OnCrowd(now, id, agent, crowd);
  }
  for (const ReadCount& reads : message.reads) {
    counters_.reads += reads.count;
    objects_.CountReads(now, reads);
    quota().OnReads(now, reads.key.url, reads.count);
  }
  watcher_.CountReads(now, message.reads);
  for (const AcceptedWrites& writes : message.accepted_writes) {
    counters_.accepted_writes += writes.count;
    objects_.OnSignal(now, SignalOf(writes, catalog(), options_.rules.routes));
  }
  for (Obstacle& obstacle : message.obstacles)
    obstacles_.Add(now, std::move(obstacle));
}

void Site::OnListed(Instant now, ListingResult result) {
  const ObjectId id = result.id;
  watcher_.OnListed(now, id, documents_.OnListed(now, std::move(result)));
  // Where nothing is learned, a change of many entries is a notice of all.
  if (watcher_.TakeHasUnnamedChange() &&
      !StrategyOf(options_.scheduler).weighs_signals)
    Invalidate(now, {.prefixes = {{"", "/"}}}, Invalidation::kNotice,
               [](Instant /*then*/, size_t /*matched*/) {});
}

// Answers the waiter, or has it wait for a fetch.
void Site::Dispatch(Instant now, Waiter waiter) {
  const auto refuse = [&](const Refusal& refusal) {
    agents_.Refuse(waiter.agent, waiter, refusal);
  };
  if (agents_.Find(waiter.agent) == nullptr) return;
  if (!shard_.Owns(waiter.url)) return refuse({Reason::kServerAway});
  // It would wait for the very fetch that brought it to that agent.
  if (HasPassed(Hop::kFetcher, waiter.headers))
    return refuse({Reason::kLoop, LoopError()});
  // An agent may not know the rule: it may be older, or not have the rules yet.
  // A copy kept under ignored parameters would miss its URL's purges.
  const RouteRules rules = options_.rules.routes.For(waiter.url);
  if (rules.Bypasses(waiter.url.target) ||
      !rules.IgnoredQuery(waiter.url.target).empty())
    return refuse({.reason = Reason::kRoute, .hit_for_pass = true});
  proxy_headers_.OnRead(waiter.url, waiter.headers);
  std::optional<ObjectId> id = objects_.Find(waiter);
  const bool is_new = !id;
  if (const Instant at =
          is_new ? unkept_.Withdraw(now, waiter.url.target) : now;
      at > now)
    return unkept_.Defer(
        at, [this, waiter](Instant then) { Dispatch(then, waiter); });
  if (MayBeOnDisk(id) && !std::exchange(waiter.has_tried_disk, true))
    return TryDisk(waiter.url, waiter.headers,
                   [this, waiter](Instant then) { Dispatch(then, waiter); });
  if (id && NeedsOwnAnswer(waiter, catalog().records().CopyOf(*id), rules))
    return refuse({.reason = Reason::kRequestHeader, .hit_for_pass = true});
  const std::optional<Spender> spender = Afford(now, waiter, id);
  if (!spender) return;
  if (is_new) {
    const ObjectKey key = catalog().KeyFor(waiter.url, waiter.headers);
    if (!objects_.MakeRoomFor(now, key))
      return refuse({Reason::kTooManyVariants});
    id = objects_.Track(now, key, waiter.headers);
  }
  const auto repeat_failure = [&] {
    const KeyRef key = catalog().KeyOf(*id);
    results_.Refuse(waiter, *key,
                    fetcher_.failures().RefusalFor(now, *key, waiter.headers));
  };
  if (!fetcher_.failures().empty() && !fetcher_.IsFetching(*id) &&
      !scheduler().HasUsableCopy(now, *id) &&
      fetcher_.failures().IsBackingOff(now, *catalog().KeyOf(*id), false))
    return repeat_failure();
  if (waiter.is_for_listeners && PutsOff(now, waiter, *id)) return;
  switch (objects_.OnMiss(now, *id, fetcher_.gate().Room(now))) {
    case MissVerdict::kUseCopy:
      return agents_.Answer(waiter.agent, waiter, objects_.StateOf(*id));
    case MissVerdict::kFetch: {
      OpenFetch fetch = FetchFor(*id, waiter);
      fetch.spender = *spender;
      return fetcher_.FetchFor(now, scheduler().fetch_start(*id),
                               std::move(fetch), std::move(waiter));
    }
    case MissVerdict::kJoin:
      return fetcher_.Join(now, *id, std::move(waiter));
    case MissVerdict::kFail:
      return repeat_failure();
    case MissVerdict::kBypass:
      return refuse({Reason::kNoCache});
    case MissVerdict::kShed:
      ++counters_.shed_pulls;
      refuse(ShedRefusal(scheduler().is_inherited(*id)));
      if (is_new) objects_.Drop(*id);
  }
}

// Listeners have a page already, so their fetch waits for the budget. A page
// that has just been found to be private is fetched at once, which ends their
// streams.
bool Site::PutsOff(Instant now, const Waiter& waiter, ObjectId id) {
  const bool has_copy = catalog().records().VersionOf(id).has_value();
  if (fetcher_.IsFetching(id) || scheduler().HasUsableCopy(now, id) ||
      scheduler().HasBudgetFor(now, id) ||
      (!has_copy && results_.LastRefusal(waiter.url) != Reason::kNone))
    return false;
  objects_.Check(now, id);
  if (has_copy) {
    agents_.Answer(waiter.agent, waiter, objects_.StateOf(id));
  } else {
    agents_.Refuse(waiter.agent, waiter, ShedRefusal(false));
  }
  return true;
}

void Site::TryDisk(const Url& url, const Headers& request,
                   std::function<void(Instant)> then) {
  disk().get()->Find(url, request,
                     [this, then = std::move(then)](
                         Instant now, std::optional<DiskCopy> found) {
                       if (found) {
                         ++counters_.disk_reads;
                         objects_.Adopt(now, *std::move(found));
                       }
                       then(now);
                     });
}

// Says what a fetch for the waiter would count as. If the quota allows none, it
// answers the waiter instead, with an expired copy where the route allows that.
std::optional<Spender> Site::Afford(Instant now, const Waiter& waiter,
                                    std::optional<ObjectId> id) {
  if (!quota().is_metered() ||
      (id && (fetcher_.IsFetching(*id) || scheduler().HasUsableCopy(now, *id))))
    return Spender::kRefresh;
  const std::shared_ptr<const Copy> copy =
      id ? catalog().records().CopyOf(*id) : nullptr;
  const bool is_inherited = id && scheduler().is_inherited(*id);
  constexpr double kSecondsOfReads = 10;
  const Spender spender =
      copy || is_inherited
          ? Spender::kRefresh
          : quota().rations().Classify(
                now, waiter.url,
                waiter.readers +
                    (id ? kSecondsOfReads * scheduler().ReadRate(now, *id)
                        : 0));
  const std::optional<Duration> wait = budget_.WaitFor(now, spender);
  // Renewals keep to the pace too, or short lifetimes would spend a period's
  // quota at its start.
  if (copy && copy->IsUsableOnError(now) && !scheduler().rules(*id).max_stale &&
      (wait || (quota().is_limited() && !scheduler().HasBudgetFor(now, *id)))) {
    agents_.Answer(waiter.agent, waiter, objects_.StateOf(*id));
    return std::nullopt;
  }
  if (!wait) return spender;
  budget_.CountRefusal(now);
  agents_.Refuse(waiter.agent, waiter, QuotaRefusal(*wait, is_inherited));
  return std::nullopt;
}

OpenFetch Site::RefreshOf(ObjectId id) const {
  return {id, *catalog().KeyOf(id), catalog().records().RefreshHeadersOf(id)};
}

OpenFetch Site::FetchFor(ObjectId id, const Waiter& waiter) const {
  if (waiter.wants_refresh && catalog().records().VersionOf(id))
    return RefreshOf(id);
  // An agent that serves a stale copy asks for a new one with the headers of a
  // refresh, on no reader's behalf.
  const ObjectRecords& records = catalog().records();
  OpenFetch fetch{.id = id,
                  .key = *catalog().KeyOf(id),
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

void Site::Notify(Instant now, Selector selector, Done done) {
  ++(selector.webhook.empty() ? counters_.notices : counters_.webhooks);
  if (!selector.webhook.empty()) {
    const Signal signal{.kind = selector.webhook,
                        .source = SignalSource::kAnnouncement,
                        .pages = PagesAt(catalog(), options_.rules.routes,
                                         selector.urls, Naming::kAnnounced)};
    objects_.OnSignal(now, signal);
    disk().Notify(selector.urls.empty() ? Selector{.prefixes = {{"", "/"}}}
                                        : Selector{.urls = selector.urls});
    // Where nothing is learned, one that names no page is a notice of all.
    if (StrategyOf(options_.scheduler).weighs_signals ||
        !signal.pages.empty() || NamesItsHost(selector.urls, catalog()))
      return done(now, signal.pages.size());
    selector = {.prefixes = {{"", "/"}}};
  }
  Invalidate(now, std::move(selector), Invalidation::kNotice, std::move(done));
}

void Site::Purge(Instant now, Selector selector, Done done) {
  ++counters_.purges;
  Invalidate(now, std::move(selector), Invalidation::kPurge, std::move(done));
}

void Site::OnWrite(Instant now, const Write& write, Done done) {
  Selector selector{.tags = write.tags, .host = write.host};
  for (const std::string& target : write.targets)
    selector.urls.push_back({write.host, target});
  if (write.host == kEveryHost) selector = {.prefixes = {{"", "/"}}};
  Invalidate(now, std::move(selector), Invalidation::kPurge,
             [this, done = std::move(done)](Instant then, size_t matched) {
               if (matched > 0) ++counters_.purges;
               done(then, matched);
             });
}

void Site::Invalidate(Instant now, Selector selector, Invalidation kind,
                      Done done) {
  selector.StripIgnoredQueries(options_.rules.routes);
  fetcher_.OnInvalidation(selector, kind);
  const bool is_purge = kind == Invalidation::kPurge;
  const auto visit = [this, is_purge](Instant then, ObjectId id, bool is_few) {
    if (!fetcher_.failures().empty()) fetcher_.EndBackOff(*catalog().KeyOf(id));
    // Most of a wide notice's pages are unchanged, which says nothing of
    // others.
    if (!is_purge)
      return objects_.OnNotice(then, id,
                               is_few ? Notice::kNamed : Notice::kSure);
    using Purge = SiteObjects::Purge;
    objects_.OnPurge(then, id, is_few ? Purge::kEdit : Purge::kFlush);
    fetcher_.Overtake(id);
  };
  if (!is_purge) disk().Notify(selector);
  if (is_purge) {
    done = disk().Purge(selector, std::move(done));
    done = [this, done = std::move(done)](Instant then, size_t matched) {
      EndFetches(then);
      done(then, matched);
    };
  }
  sweeps_.Start(
      now,
      {{catalog(), std::move(selector), is_purge}, visit, std::move(done)});
}

// Returns false if the fetch is called off instead.
bool Site::StartRefresh(Instant now, ObjectId id) {
  OpenFetch fetch = probes_.Has(id)                  ? probes_.FetchOf(id)
                    : documents_.Find(id) != nullptr ? documents_.FetchOf(id)
                                                     : RefreshOf(id);
  // The origin answers refreshes of this URL differently from readers. So a
  // fetch that the budget put off is dropped, and the next reader makes it.
  if (!fetch.is_for_owner && scheduler().mode(id) != Mode::kPush &&
      !scheduler().is_inherited(id) && refreshes_.NeedsReaders(fetch.url())) {
    objects_.Discard(now, id, 0);
    return false;
  }
  Instant start = scheduler().fetch_start(id);
  // After a restart the disk has the copy that the answer is to be judged by.
  if (!fetch.is_for_owner && MayBeOnDisk(id)) {
    constexpr Duration kHeadStartOfDisk = std::chrono::milliseconds(20);
    TryDisk(fetch.url(), fetch.headers, [](Instant /*then*/) {});
    start = std::max(start, now + kHeadStartOfDisk);
  }
  fetcher_.Refresh(now, start, std::move(fetch));
  return true;
}

void Site::EndFetches(Instant now) {
  fetcher_.EndFinished(now);
  for (Waiter& waiter : fetcher_.TakeUnanswered())
    Dispatch(now, std::move(waiter));
}

void Site::Reconfigure(Instant now, FetchRules rules, bool finds_budget) {
  options_.rules = std::move(rules);
  budget_.Reconfigure(now, finds_budget);
  // Each object is tried against every route.
  constexpr size_t kTriesInASlice = 40'000;
  sweeps_.Start(
      now,
      {.selection = Everything(),
       .visit = [this](Instant then, ObjectId id,
                       bool /*is_few*/) { objects_.ApplyRules(then, id); },
       .slice_size =
           1 + kTriesInASlice / (20 + options_.rules.routes.routes().size())});
}

void Site::OnBackends(std::vector<BackendReport> backends) {
  const double factor = ShareUp(backends) / ShareUp(backends_);
  backends_ = std::move(backends);
  if (factor == 1) return;
  budget_.Scale(factor);
  fetcher_.ScaleLimit(factor);
}

void Site::SetMemoryShare(double share) {
  memory_->limit =
      static_cast<size_t>(share * static_cast<double>(options_.max_memory));
}

void Site::OnShardChanged(Instant now, const View& before) {
  const View& view = shard_.terms().view;
  if (options_.concurrency)
    fetcher_.set_limit(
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

Site::Actions Site::Poll(Instant now) {
  const Instant sweep_at =
      sweeps_.empty()
          ? kNever
          : sweeps_.Advance(now, agents_.LongestQueue() > kLongQueue);
  EndFetches(now);
  const Instant unkept_at = unkept_.Poll(now);
  const Instant budget_at = budget_.Poll(now);
  fetcher_.set_refresh_gap(budget_.refresh_gap());
  const size_t limit = memory_->limit;
  counters_.evictions += objects_.Evict(
      limit - std::min(bytes_in_flight() + documents_.memory_bytes(), limit));
  warmer_.DropExpired(now);
  const Instant watch_at = std::min(watcher_.Poll(now), probes_.Poll(now));
  for (const Url& url : refreshes_.TakeExpired(now)) {
    for (const ObjectId id : catalog().VariantsOf(url))
      objects_.ApplyRules(now, id);
  }
  if (objects_.TakeWantsSecondLook()) fetcher_.SkipRefreshGap(now);
  SchedulerActions due = objects_.Poll(now, fetcher_.Room(now));
  for (const ObjectId id : due.fetches) {
    if (!StartRefresh(now, id)) due.wake_at = now;
  }
  for (const ObjectId id : due.idle) objects_.Drop(id);
  for (const double delay : due.attempt_delays)
    counters_.attempt_delays.Observe(delay);
  for (const double delay : due.change_delays)
    counters_.change_delays.Observe(delay + agents_.typical_delay());

  FetchWarnings warnings = results_.TakeWarnings();
  warnings.of_signals = documents_.TakeWarnings();
  if (std::optional<std::string> warning = objects_.TakeAuditWarning(now))
    warnings.of_signals.push_back(*std::move(warning));
  return {fetcher_.StartFetches(now), std::move(warnings),
          std::move(due.plan_job),
          std::min({due.wake_at, sweep_at, watch_at, budget_at, unkept_at,
                    fetcher_.WakeAt(now)}),
          documents_.TakeJobs()};
}

}  // namespace freshet
