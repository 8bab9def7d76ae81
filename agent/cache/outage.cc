#include "agent/cache/outage.h"

#include <algorithm>
#include <functional>
#include <iterator>

#include "absl/hash/hash.h"
#include "base/check.h"
#include "cache/keys/request_headers.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

using Verdict = FetchVerdict;

constexpr size_t kMaxOwnVariants = 32;
// An agent's share of the limit may be one place, which a long poll or a long
// download must not hold.
constexpr Duration kLongestCounted = std::chrono::seconds(5);

double PhaseOf(const std::string& name) {
  return static_cast<double>(std::hash<std::string>()(name) % 1000) / 1000;
}

OriginGate GateFor(const OriginShare& share) {
  const size_t places =
      share.concurrency > 0
          ? std::max<size_t>(static_cast<size_t>(share.concurrency), 1)
          : ConcurrencyLimit::kMost;
  return {ConcurrencyLimit(places, kLongestCounted), 0};
}

}  // namespace

Outage::Outage(Instant now, const CopyStore& store, ChildQuotas& quotas,
               Terms terms)
    : store_(store), terms_(std::move(terms)) {
  FRESHET_CHECK(terms_.shares.size() == terms_.sites->size());
  for (const OriginShare& share : terms_.shares) {
    const SiteRules& site = (*terms_.sites)[origins_.size()];
    const std::shared_ptr<Quota> quota = quotas.For(now, site);
    quota->Abandon(now);  // What the last outage left open.
    origins_.emplace_back(
        Revalidator(now, share.rate, PhaseOf(terms_.name)),
        Fetcher::Options{GateFor(share), terms_.memory, quota}, site.fetch,
        static_cast<FetchOwner&>(*this));
  }
}

const Copy* Outage::Trusted(const ObjectKey& key) const {
  const CopyStore::Slot* slot = store_.Find(key);
  return slot == nullptr || slot->epoch < terms_.doubted_before ? nullptr
                                                                : &slot->copy();
}

OpenFetch Outage::Open(const ObjectKey& key, Headers headers) {
  auto id = static_cast<ObjectId>(ids_.size());
  if (!free_ids_.empty()) {
    id = free_ids_.back();
    free_ids_.pop_back();
  }
  ids_[key] = id;
  return {id, key, std::move(headers)};
}

void Outage::OnRequest(Instant now, UpstreamRequest request) {
  Dispatch(now, {std::move(request)});
}

void Outage::Dispatch(Instant now, Waiter waiter) {
  const CopyStore::Lookup lookup = store_.Find(waiter.url, waiter.headers);
  const ObjectKey key{waiter.url, lookup.variant};
  auto& [revalidator, quota, fetcher] = OriginOf(key.url.host);
  if (const auto open = ids_.find(key); open != ids_.end())
    return fetcher.Join(now, open->second, std::move(waiter));
  const Copy* held = lookup.slot == nullptr ? nullptr : &lookup.slot->copy();
  // The origin's own page would be a step back.
  if (held != nullptr && held->is_published)
    return Refuse(
        waiter, key,
        {.reason = Reason::kServerAway,
         .error = TextResponse(503, "the published page has expired")});
  const Copy* trusted = Trusted(key);
  // Their reads have the copy checked, within this agent's share.
  if (waiter.is_for_listeners && trusted != nullptr &&
      !trusted->lifetime.IsZero())
    return Refuse(waiter, key, {.reason = Reason::kShed, .held_will_do = true});
  if (fetcher.failures().IsBackingOff(
          now, key, trusted != nullptr && trusted->IsUsableOnError(now)))
    return Refuse(waiter, key,
                  fetcher.failures().RefusalFor(now, key, waiter.headers));

  const Spender spender =
      held != nullptr || !quota->is_limited()
          ? Spender::kRefresh
          : quota->rations().Classify(now, key.url, waiter.readers);
  if (const Duration wait = quota->ReadyAt(now, spender) - now;
      wait > Quota::kPatience)
    return Refuse(waiter, key, QuotaRefusal(wait, true));
  const bool is_refresh =
      held != nullptr && (waiter.wants_refresh || waiter.readers == 0);
  OpenFetch fetch =
      Open(key, is_refresh ? held->refresh_headers : waiter.headers);
  fetch.is_refresh = is_refresh;
  fetch.spender = spender;
  fetch.for_first_waiter = !is_refresh;
  if (held == nullptr && !waiter.cookies.empty() && !tried_.Has(key))
    fetch.headers.Add("Cookie", waiter.cookies);
  revalidator.OnUnavoidableFetch(now);
  fetcher.FetchFor(now, now, std::move(fetch), std::move(waiter));
}

void Outage::ForEachFetchOf(const Url& url,
                            absl::FunctionRef<void(ObjectId)> use) {
  // A use may end its fetch.
  for (auto next = ids_.lower_bound({url});
       next != ids_.end() && next->first.url == url;)
    use((next++)->second);
}

void Outage::OnCrowd(Instant now, const Crowd& crowd) {
  ForEachFetchOf(crowd.url, [&](ObjectId id) {
    FetcherOf(crowd.url.host).OnCrowd(now, id, 0, crowd);
  });
}

void Outage::OnOutdated(const Url& url) {
  ForEachFetchOf(url, [&](ObjectId id) { FetcherOf(url.host).Overtake(id); });
}

void Outage::OnRead(const Url& url, const CopyStore::Slot& slot,
                    uint32_t count) {
  const Copy& copy = slot.copy();
  if (!copy.is_published && !copy.headers.ListHas("Cache-Control", "immutable"))
    OriginOf(url.host).revalidator.OnRead({url, slot.variant}, slot.fetched_at,
                                          count);
}

void Outage::Tick(Instant now) {
  for (Origin& origin : origins_) origin.revalidator.Choose(now);
}

void Outage::OpenChecks(Instant now, Origin& origin) {
  auto& [revalidator, quota, fetcher] = origin;
  for (size_t room = fetcher.Room(now).refreshes; room > 0;) {
    const std::optional<ObjectKey> key = revalidator.TakeChosen();
    if (!key) return;
    const CopyStore::Slot* slot = store_.Find(*key);
    if (slot == nullptr || ids_.contains(*key) ||
        fetcher.failures().IsBackingOff(now, *key, true))
      continue;
    fetcher.Refresh(now, now, Open(*key, slot->copy().refresh_headers));
    --room;
  }
}

std::vector<OriginFetch> Outage::TakeFetches(Instant now) {
  std::vector<OriginFetch> fetches;
  for (Origin& origin : origins_) {
    Fetcher& fetcher = origin.fetcher;
    for (Waiter& waiter : fetcher.TakeUnanswered()) {
      const ObjectKey key{waiter.url,
                          store_.Find(waiter.url, waiter.headers).variant};
      if (const Copy* copy = Trusted(key);
          copy != nullptr && copy->IsUsable(now)) {
        Refuse(waiter, key, {Reason::kUnsettled});  // Its readers then find it.
      } else {
        Dispatch(now, std::move(waiter));
      }
    }
    OpenChecks(now, origin);
    std::ranges::move(fetcher.StartFetches(now), std::back_inserter(fetches));
    fetcher.EndFinished(now);
  }
  return fetches;
}

void Outage::OnStart(Instant /*now*/, OpenFetch& fetch) {
  if (const CopyStore::Slot* slot = store_.Find(fetch.key))
    fetch.held = {slot->stored, &slot->copy()};
}

bool Outage::HasUsableCopy(Instant now, const OpenFetch& fetch) const {
  const Copy* copy = Trusted(fetch.key);
  return copy != nullptr && copy->IsUsable(now);
}

// A response that leaves Vary out does not speak for the other variants.
std::optional<VaryNames> Outage::VaryNamesFor(const OpenFetch& fetch,
                                              const Headers& response) const {
  return UnionOf(VaryNamesOf(response), store_.VaryOf(fetch.url()));
}

std::optional<SharedAnswer> Outage::OnEnd(Instant now, EndedFetch& ended) {
  const OpenFetch& fetch = ended.fetch;
  const OriginAnswer& answer = ended.answer;
  free_ids_.push_back(ids_.extract(fetch.key).mapped());
  OriginHealth& health = OriginOf(fetch.url().host).revalidator.health();
  if (ended.verdict < Verdict::kFailed) health.OnSuccess(now - fetch.began);
  switch (ended.verdict) {
    case Verdict::kKeep:
    case Verdict::kOvertaken:
      return Keep(now, ended);
    case Verdict::kOneReaders:
      if (answer.storability.refusal != Reason::kUnlistedCookie) break;
      tried_.Put(now, fetch.key, {}, 2 * fetch.key.size());
      tried_.Trim(now);
      break;
    case Verdict::kInconclusive:
    case Verdict::kPersonal:
      events_.emplace_back(from_parent::Removal{fetch.key});
      if (answer.kind != OriginAnswer::Kind::kUnchanged)
        events_.emplace_back(NewerPage{fetch.url()});
      break;
    case Verdict::kFailed:
      if (!ended.concerns_one_reader &&
          (ended.is_widespread || answer.failure_status == 429))
        health.OnOverload(now, answer.retry_after);
      break;
    default:
      break;
  }
  return std::nullopt;
}

SharedAnswer Outage::Keep(Instant now, EndedFetch& ended) {
  const OpenFetch& fetch = ended.fetch;
  const Url& url = fetch.url();
  const VaryNames names = *VaryNamesFor(fetch, ended.answer.response->headers);
  const ObjectKey key{url, VariantOf(names, fetch.headers)};
  Copy copy = ended.answer.TakeCopy(now, fetch.held.get(),
                                    RefreshHeaders(names, fetch.headers),
                                    terms_.sites->RoutesFor(url));
  if (copy.version == 0) {
    events_.emplace_back(NewerPage{url});
    // At a relay it may meet other agents' versions, so it must differ from
    // theirs.
    copy.version = kOwnVersion | absl::HashOf(terms_.name, key,
                                              now.time_since_epoch().count());
  }
  const CopyStore::Slot* slot = store_.Find(key);
  // A fetch under another key may have brought a newer copy meanwhile.
  const bool has_newer = slot != nullptr && slot->fetched_at > fetch.began;
  if (has_newer) copy = slot->copy();
  const bool is_kept =
      has_newer ||
      (!fetch.is_overtaken &&
       (slot != nullptr || store_.VariantsOf(url).size() < kMaxOwnVariants));
  SharedAnswer shared{fetch.id, key, std::make_shared<Copy>(copy), is_kept};
  last_update_ = events_.size();
  events_.emplace_back(
      from_parent::Update{key,
                          std::move(copy),
                          true,
                          is_kept ? Retention::kServe : Retention::kDiscard,
                          {}});
  return shared;
}

void Outage::Answer(const Waiter& waiter, const SharedAnswer& /*answer*/,
                    const Headers& unshared) {
  const auto update = events_.begin() + static_cast<ptrdiff_t>(last_update_);
  std::get<from_parent::Update>(std::get<from_parent::Event>(*update))
      .request_ids.push_back(waiter.id);
  if (unshared == Headers()) return;
  events_.emplace(update, from_parent::UnsharedHeaders{waiter.id, unshared});
  ++last_update_;
}

void Outage::Refuse(const Waiter& waiter, const ObjectKey& /*key*/,
                    Refusal refusal) {
  refusal.held_will_do |= refusal.reason == Reason::kOriginError ||
                          refusal.reason == Reason::kServerAway;
  events_.emplace_back(from_parent::Refused{waiter.id, std::move(refusal)});
}

void Outage::Hint(const Waiter& waiter, const Headers& hints) {
  events_.emplace_back(from_parent::EarlyHints{waiter.id, hints});
}

void Outage::Stream(const Waiter& waiter, StreamHead head,
                    const std::shared_ptr<BodyFeed>& feed,
                    std::shared_ptr<BodySource> source) {
  // A session may begin before it ends, with a server whose copy is older.
  if (head.refusal == Reason::kNone)
    events_.emplace_back(NewerPage{waiter.url});
  events_.emplace_back(
      OwnStream{waiter.id, std::move(head), feed, std::move(source)});
}

}  // namespace freshet
