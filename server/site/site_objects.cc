#include "server/site/site_objects.h"

#include <algorithm>
#include <string>
#include <utility>

#include "cache/bodies/esi.h"
#include "cache/bodies/gzip.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/tags.h"
#include "cache/rules/reader_headers.h"
#include "scheduler/strategy.h"
#include "server/site/copy_facts.h"
#include "server/site/related_pages.h"

namespace freshet {

SiteObjects::SiteObjects(Instant now, const SiteOptions& options,
                         Scheduler& scheduler, const RefreshMonitor& refreshes,
                         ChildSessions& agents)
    : options_(options),
      refreshes_(refreshes),
      agents_(agents),
      scheduler_(scheduler),
      catalog_(options.place),
      audit_(now),
      next_version_(options.history.first_version) {}

ObjectId SiteObjects::Track(Instant now, const ObjectKey& key,
                            const Headers& request) {
  const ObjectId id = scheduler_.Track(now, RulesFor(key.url));
  catalog_.Add(id, key, request);
  catalog_.SetUntried(id, true);
  return id;
}

ObjectId SiteObjects::Inherit(Instant now, const ObjectKey& key,
                              const Headers& request) {
  std::optional<ObjectId> id = catalog_.Find(key);
  if (!id) MarkTried(*(id = Track(now, key, request)));
  catalog_.SetTagsUnknown(*id);
  scheduler_.OnCopyInherited(now, *id);
  return *id;
}

void SiteObjects::Restore(Instant now, const ObjectKey& key,
                          const Headers& request, const KnownRates& rates) {
  const ObjectId id = scheduler_.Restore(now, RulesFor(key.url), rates);
  catalog_.Add(id, key, request);
  catalog_.CountReads(
      id, static_cast<uint32_t>(std::min(60 * rates.request_rate, 100.0)));
}

std::optional<ObjectId> SiteObjects::Find(UpstreamRequest& request) const {
  const ObjectKey key = catalog_.KeyFor(request.url, request.headers);
  std::optional<ObjectId> id = catalog_.Find(key);
  if (id || !request.takes_language_lists) return id;
  id = FindByLanguage(catalog_, key);
  if (id)
    request.headers.Set(
        "Accept-Language",
        catalog_.records().RefreshHeadersOf(*id).Joined("Accept-Language"));
  return id;
}

bool SiteObjects::MakeRoomFor(Instant now, const ObjectKey& key) {
  const std::vector<ObjectId> variants = catalog_.VariantsOf(key.url);
  if (variants.size() < options_.max_variants) return true;
  if (!variant_admission_.Admit(key)) return false;
  ++evictions_;
  Drop(std::ranges::min(variants, {}, [&](ObjectId other) {
    return std::pair(scheduler_.fetch_start(other) != kNever,
                     scheduler_.ReadRate(now, other));
  }));
  return true;
}

bool SiteObjects::FitsIn(const ObjectKey& key,
                         const Headers& refresh_headers) const {
  if (VariantOf(VaryNamesIn(key.variant), refresh_headers) != key.variant)
    return false;
  const size_t variants = catalog_.VariantsOf(key.url).size();
  return variants == 0 || (variants < options_.max_variants &&
                           catalog_.KeyFor(key.url, refresh_headers) == key);
}

void SiteObjects::CountReads(Instant now, const ReadCount& reads) {
  // Only a request makes an object known. A late count must not bring back one
  // that turned out to be private.
  if (const std::optional<ObjectId> id = catalog_.Find(reads.key)) {
    const double age_before = scheduler_.read_age();
    scheduler_.OnReads(now, *id, reads.count, reads.weight.value_or(1));
    read_ages_.OnReads(now, *id, reads.count,
                       scheduler_.read_age() - age_before);
    catalog_.CountReads(*id, reads.count);
    if (!options_.scheduler.polled && !catalog_.IsNoticed(*id) &&
        scheduler_.edge_state(*id) == EdgeState::kServing &&
        audit_.OnRead(now, *id, now - scheduler_.verified_at(*id),
                      options_.scheduler.budget / scheduler_.typical_cost()))
      scheduler_.Check(now, *id);
  }
}

MissVerdict SiteObjects::OnMiss(Instant now, ObjectId id, OriginRoom room) {
  scheduler_.SetOriginRoom(room);
  return scheduler_.OnMiss(now, id);
}

bool SiteObjects::BeginFetch(ObjectId id) {
  const bool is_noticed = catalog_.IsNoticed(id);
  catalog_.SetNoticed(id, false);
  return is_noticed;
}

// It also files the object under the key that the answer shows it to have.
std::shared_ptr<Copy> SiteObjects::MakeCopy(Instant now, const OpenFetch& fetch,
                                            OriginAnswer& answer,
                                            const Copy* held,
                                            const RouteRules& rules) {
  const VaryNames names =
      NamesToVaryOn(catalog_, fetch.id, answer.response->headers);
  auto copy = std::make_shared<Copy>(
      answer.TakeCopy(now, held, RefreshHeaders(names, fetch.headers), rules));
  const ObjectKey key{fetch.url(), VariantOf(names, fetch.headers)};
  const bool is_rekeyed = key != *catalog_.KeyOf(fetch.id);
  if (is_rekeyed) {
    Rekey(fetch.id, key, fetch.headers);
  } else if (held != nullptr) {
    InheritLanguageLists(now, *held, *copy);
  }
  // A purge ends a version.
  if (copy->version == 0 || is_rekeyed || fetch.is_overtaken)
    copy->version = TakeVersion();
  return copy;
}

std::shared_ptr<const Copy> SiteObjects::HandOut(Instant now,
                                                 const OpenFetch& fetch,
                                                 OriginAnswer answer,
                                                 double cost) {
  std::shared_ptr<const Copy> copy =
      MakeCopy(now, fetch, answer, fetch.held.get(),
               options_.rules.routes.For(fetch.url()));
  MarkTried(fetch.id);
  Discard(now, fetch.id, cost);
  disk_.Remove(fetch.url());
  // The purge may have named only the new response, by a tag. Whoever gets that
  // must not get the older copy afterwards.
  if (catalog_.records().VersionOf(fetch.id) ||
      scheduler_.is_inherited(fetch.id)) {
    OnPurge(now, fetch.id, Purge::kFlush);
  } else {
    MarkStale(now, fetch.id);
  }
  return copy;
}

std::optional<ObjectId> SiteObjects::ShareLanguage(Instant now,
                                                   const OpenFetch& fetch,
                                                   const HttpResponse& response,
                                                   double cost) {
  if (VaryNamesOf(response.headers) != VaryNamesIn(fetch.key.variant))
    return std::nullopt;
  const auto shared = ShareByLanguage(now, catalog_, fetch.key, response);
  if (!shared) return std::nullopt;
  const auto& [other, copy] = *shared;
  Discard(now, fetch.id, cost);
  Drop(fetch.id);
  catalog_.SetCopy(other, copy, scheduler_.mode(other) == Mode::kPush);
  Distribute(other);
  return other;
}

void SiteObjects::Fail(Instant now, const OpenFetch& fetch,
                       const FetchFailure& failure) {
  scheduler_.OnFetchFailed(now, fetch.id, failure);
  if (fetch.follows_notice) catalog_.SetNoticed(fetch.id, true);
}

void SiteObjects::Discard(Instant now, ObjectId id, double cost) {
  scheduler_.OnFetchDiscarded(now, id, cost);
  if (!catalog_.records().Has(id)) scheduler_.Forget(id);
}

void SiteObjects::MarkStale(Instant now, ObjectId id) {
  if (!catalog_.records().VersionOf(id)) return;
  catalog_.SetNoticed(id, true);
  scheduler_.OnChange(now, id, Notice::kSure);
}

// Edges get a copy with new stamps all the same, since a nonce may expire.
void SiteObjects::Compare(Instant now, const OpenFetch& fetch, const Copy& held,
                          const Copy& copy, const RouteRules& rules,
                          FetchResult& result) {
  const ObjectId id = fetch.id;
  const bool is_audit = audit_.IsAuditing(id) && !copy.is_published;
  Stamps::Verdict verdict;
  if (result.changed) {
    // A route's bound or mode says that the page really changes that fast.
    const bool learns = StrategyOf(options_.scheduler).weighs_signals &&
                        !rules.max_stale && !rules.mode;
    verdict = change_filter_.Compare(
        now, fetch.began, {id, held, copy, catalog_.WasIdentical(id)},
        rules.ignore_changes, learns || is_audit);
    result.differs_slightly = DifferSlightly(held, copy);
    result.differs_in_stamps = verdict.are_all_stamps;
    result.wants_second_look = verdict.wants_second_look;
  } else {
    change_filter_.OnSame(fetch.began, id);
  }
  catalog_.SetIdentical(id,
                        !result.changed && copy.validators.confirmations == 0);
  result.changed &= !verdict.are_all_stamps;
  if (is_audit)
    result.wants_second_look = audit_.OnFetched(
        now, fetch.url(),
        (result.changed && !verdict.are_all_clocks) || verdict.has_new_stamp);
  wants_second_look_ |= result.wants_second_look;
}

std::shared_ptr<const Copy> SiteObjects::Store(Instant now,
                                               const OpenFetch& fetch,
                                               OriginAnswer answer,
                                               FetchResult result) {
  const ObjectId id = fetch.id;
  const Url& url = fetch.url();
  const std::shared_ptr<const Copy> held = catalog_.records().CopyOf(id);
  const RouteRules rules = options_.rules.routes.For(url);
  const std::shared_ptr<Copy> copy =
      MakeCopy(now, fetch, answer, held.get(), rules);
  result.changed = answer.kind == OriginAnswer::Kind::kChanged;
  copy->is_published = !result.from_origin;
  if (held) {
    Compare(now, fetch, *held, *copy, rules, result);
    result.related = [&] {
      return RelatedPages(catalog_, options_.rules.routes, url, *held, *copy);
    };
  }
  result.changed |= answer.header_change == HeaderChange::kCertain;
  if (!held || copy->version != held->version ||
      copy->is_template != held->is_template) {
    catalog_.SetFragments(id, FragmentsOf(*copy, url, options_.rules.routes));
  }
  catalog_.SetCopy(id, copy, scheduler_.mode(id) == Mode::kPush);
  result.lifetime = Remaining(now, *copy);
  // A published page changes only when it is published again, which is a
  // notice.
  result.lifetime.immutable |= copy->is_published;
  result.shares_pages = catalog_.InclusionOf(url).pages_with_others > 0;
  // A notice that came during the fetch is still to be followed up.
  if (!catalog_.IsNoticed(id))
    rechecks_.OnFetched(now, fetch.began, id,
                        result.changed || copy->is_published);
  const std::vector<std::string> tags = TagsOf(copy->headers);
  const PageFacts facts = FactsOf(url, *copy, tags, !held);
  result.facts = &facts;
  scheduler_.OnFetched(now, id, result);
  disk_.Keep(now, *catalog_.KeyOf(id), copy, held.get(),
             catalog_.IsNoticed(id));
  if (held) agents_.OnReplaced(catalog_.SerialOf(id), *held, copy->version);
  Distribute(id);
  return copy;
}

void SiteObjects::Adopt(Instant now, DiskCopy found) {
  const ObjectKey& key = found.key;
  const bool may_have_changed = found.may_have_changed;
  Copy copy = std::move(found.copy);
  const RouteRules rules = options_.rules.routes.For(key.url);
  const std::optional<Lifetime> lifetime = LifetimeUnder(rules, key.url, copy);
  std::optional<ObjectId> id = catalog_.Find(key);
  if (!lifetime || (id ? catalog_.records().VersionOf(*id).has_value()
                       : !FitsIn(key, copy.refresh_headers)))
    return;
  copy.lifetime = *lifetime;
  copy.is_template = IsEsiTemplate(copy.headers, rules);
  NoteRouteHeaders(copy.headers, rules);
  NoteLiveTag(copy.headers, *copy.body, rules);
  if (!id) id = Track(now, key, copy.refresh_headers);
  MarkTried(*id);
  catalog_.SetNoticed(*id, may_have_changed && !options_.scheduler.polled);
  catalog_.SetFragments(*id, FragmentsOf(copy, key.url, options_.rules.routes));
  const auto shared = std::make_shared<const Copy>(std::move(copy));
  catalog_.SetCopy(*id, shared, false);
  const std::vector<std::string> tags = TagsOf(shared->headers);
  const PageFacts facts = FactsOf(key.url, *shared, tags, true);
  scheduler_.OnCopyFound(now, *id,
                         {shared->AgeAt(now), Remaining(shared->born, *shared),
                          may_have_changed, &facts});
  Distribute(*id);
}

uint64_t SiteObjects::TakeVersion() {
  return std::exchange(next_version_, next_version_ + options_.place.count) +
         options_.place.index;
}

// The response varies on other headers than we knew, so no variant of its URL
// is filed under the right key.
void SiteObjects::Rekey(ObjectId id, const ObjectKey& key,
                        const Headers& request) {
  for (const ObjectId variant : catalog_.VariantsOf(key.url)) {
    if (variant != id) Drop(variant);
  }
  const bool is_noticed = catalog_.IsNoticed(id);
  Unlist(id);
  catalog_.Add(id, key, request);
  catalog_.SetNoticed(id, is_noticed);
}

ObjectState SiteObjects::StateOf(ObjectId id) const {
  return {catalog_.KeyOf(id), catalog_.records().CopyOf(id), RetentionOf(id)};
}

Retention SiteObjects::RetentionOf(ObjectId id) const {
  const EdgeState state = scheduler_.edge_state(id);
  if (state == EdgeState::kServing) return Retention::kServe;
  return state == EdgeState::kInvalid ? Retention::kInvalid
                                      : Retention::kDiscard;
}

Reach SiteObjects::ReachOf(ObjectId id) const {
  if (scheduler_.mode(id) != Mode::kPush ||
      scheduler_.edge_state(id) != EdgeState::kServing)
    return Reach::kHolders;
  return !StrategyOf(options_.scheduler).follows_readers ||
                 scheduler_.rules(id).mode == Mode::kPush
             ? Reach::kEveryone
             : Reach::kSubscribers;
}

void SiteObjects::Distribute(ObjectId id) {
  // One notice can invalidate a great many objects, so no copy is unpacked for
  // it.
  if (scheduler_.edge_state(id) == EdgeState::kInvalid)
    return agents_.Distribute(
        {catalog_.KeyOf(id), nullptr, Retention::kInvalid});
  agents_.Distribute(StateOf(id), ReachOf(id));
}

void SiteObjects::SendToEveryEdge(ObjectId id) {
  if (scheduler_.edge_state(id) == EdgeState::kServing)
    agents_.Distribute(StateOf(id), Reach::kEveryone);
}

void SiteObjects::OnNotice(Instant now, ObjectId id, Notice notice) {
  catalog_.SetNoticed(id, true);
  rechecks_.OnNotice(now, id);
  audit_.Excuse(id);
  scheduler_.OnChange(now, id, notice);
}

void SiteObjects::OnSignal(Instant now, const Signal& signal) {
  const bool is_announced = signal.source == SignalSource::kAnnouncement;
  const bool is_weighed = StrategyOf(options_.scheduler).weighs_signals;
  for (const NamedPage& page : signal.pages) {
    if (!is_announced || !catalog_.records().Has(page.id)) continue;
    catalog_.SetNoticed(page.id, true);
    if (!is_weighed) rechecks_.OnNotice(now, page.id);
    audit_.Excuse(page.id);
  }
  scheduler_.OnSignal(now, signal);
}

void SiteObjects::OnPurge(Instant now, ObjectId id, Purge kind) {
  catalog_.DropCopy(id);
  catalog_.ClearTagsUnknown(id);
  audit_.Excuse(id);
  scheduler_.OnPurge(now, id, kind == Purge::kEdit);
  Distribute(id);
}

void SiteObjects::OnCopyOutdated(Instant now, ObjectId id) {
  disk_.Remove(catalog_.UrlOf(id));
  if (!catalog_.records().VersionOf(id)) return;
  // Edges may keep their copies only if they are serving them, since it is a
  // reported read that starts the fetch.
  const bool edges_serve = scheduler_.edge_state(id) == EdgeState::kServing &&
                           !RulesFor(catalog_.UrlOf(id)).max_stale;
  catalog_.DropCopy(id);
  scheduler_.OnCopyInherited(now, id);
  if (!edges_serve) Distribute(id);
}

// Takes the object out of the catalog and the edges, but not the scheduler.
void SiteObjects::Unlist(ObjectId id) {
  agents_.Distribute({catalog_.KeyOf(id), nullptr, Retention::kDiscard});
  catalog_.Remove(id);
}

void SiteObjects::Drop(ObjectId id) {
  Unlist(id);
  rechecks_.Forget(id);
  audit_.Excuse(id);
  if (scheduler_.fetch_start(id) == kNever) scheduler_.Forget(id);
}

ObjectRules SiteObjects::RulesFor(const Url& url) const {
  ObjectRules rules = options_.rules.routes.For(url).ForScheduler();
  // In expire mode it is a reader's request that renews the copy.
  if (refreshes_.NeedsReaders(url) && rules.mode != Mode::kPull)
    rules.mode = Mode::kExpire;
  return rules;
}

void SiteObjects::ApplyRules(Instant now, ObjectId id) {
  scheduler_.SetRules(now, id, RulesFor(catalog_.UrlOf(id)));
}

uint64_t SiteObjects::Evict(size_t room) {
  constexpr int kMostAtOnce = 2000;
  constexpr int kMostSpared = 64;
  for (int evicted = 0, spared = 0; evicted < kMostAtOnce &&
                                    spared < kMostSpared &&
                                    (catalog_.size() > options_.max_objects ||
                                     catalog_.memory_bytes() > room);) {
    const ObjectId id = catalog_.NextVictim();
    if (scheduler_.fetch_start(id) == kNever) {
      Drop(id);
      ++evicted;
      ++evictions_;
    } else {
      catalog_.Spare(id);
      ++spared;
    }
  }
  return std::exchange(evictions_, 0);
}

SchedulerActions SiteObjects::Poll(Instant now, OriginRoom room) {
  scheduler_.SetOriginRoom(room);
  for (const ObjectId id : rechecks_.TakeDue(now)) {
    catalog_.SetNoticed(id, true);
    scheduler_.Recheck(now, id);
  }
  SchedulerActions due = scheduler_.Poll(now);
  for (const ObjectId id : due.edge_changes) {
    if (catalog_.records().Has(id)) Distribute(id);
  }
  due.wake_at = std::min({due.wake_at, rechecks_.next_due(), audit_.wake_at()});
  std::erase_if(due.idle,
                [&](ObjectId id) { return !catalog_.records().Has(id); });
  return due;
}

}  // namespace freshet
