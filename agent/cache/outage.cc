#include "agent/cache/outage.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>
#include <utility>

#include "absl/hash/hash.h"
#include "base/check.h"
#include "cache/keys/request_headers.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

using Kind = OriginAnswer::Kind;

constexpr size_t kMaxOwnVariants = 32;
// An agent's share of the limit may be one place, which a long poll or a long
// download must not hold.
constexpr Duration kLongestCounted = std::chrono::seconds(5);

double PhaseOf(const std::string& name) {
  return static_cast<double>(std::hash<std::string>()(name) % 1000) / 1000;
}

const Copy* HeldFor(const PendingRequest& request) {
  return request.held ? &request.held->copy() : nullptr;
}

bool IsUsableOnError(Instant now, const PendingRequest& request) {
  return request.held && request.held->copy().IsUsableOnError(now);
}

// As MakeOriginFetch takes them.
Headers HeadersOf(const PendingRequest& request) {
  Headers headers = request.headers;
  if (!request.cookies.empty()) headers.Add("Cookie", request.cookies);
  return headers;
}

}  // namespace

Outage::Outage(Instant now, Cache cache, std::shared_ptr<const SiteTable> sites,
               const OriginShares& shares, std::string name, uint64_t epoch)
    : cache_(std::move(cache)),
      sites_(std::move(sites)),
      name_(std::move(name)),
      epoch_(epoch) {
  FRESHET_CHECK(shares.size() == sites_->size());
  for (const OriginShare& share : shares) {
    origins_.push_back({Revalidator(now, share.rate, PhaseOf(name_)),
                        share.concurrency > 0
                            ? std::max(std::floor(share.concurrency), 1.0)
                            : kInfinity});
  }
}

Outage::~Outage() {
  for (const auto& [id, download] : downloads_) download.feed()->StopKeeping();
}

void Outage::OnWaitingReader(Instant now, const PendingRequest& request,
                             bool is_new) {
  Origin& origin = OriginOf(request.key.url);
  if (is_new) origin.revalidator.OnUnavoidableFetch(now);
  origin.queue.SetReaders(request.id,
                          static_cast<double>(request.readers.size()));
}

void Outage::OpenDueChecks(Instant now) {
  for (Origin& origin : origins_) {
    for (const ObjectKey& key : origin.revalidator.TakeDue(now)) {
      if (CopyStore::Slot* slot = cache_.store.Find(key))
        cache_.requests.Open(now, key, slot->copy().refresh_headers,
                             {.slot = slot});
    }
  }
}

std::optional<uint64_t> Outage::StartNext(Instant now) {
  for (Origin& origin : origins_) {
    if (origin.queue.size() == 0) continue;
    std::erase_if(origin.counted, [&](const auto& fetch) {
      return now - fetch.second > kLongestCounted;
    });
    if (static_cast<double>(origin.counted.size()) >= origin.concurrency)
      continue;
    const uint64_t id = origin.queue.TakeFirst();
    origin.counted[id] = now;
    return id;
  }
  return std::nullopt;
}

PendingRequest Outage::End(Instant now, uint64_t id) {
  for (Origin& origin : origins_) origin.counted.erase(id);
  downloads_.erase(id);
  return *cache_.requests.End(now, id);
}

void Outage::Refuse(Instant now, uint64_t id, Reason reason,
                    HttpResponse error) {
  cache_.settle(
      now, End(now, id),
      {Refusal{
          .reason = reason, .error = std::move(error), .held_will_do = true}});
}

void Outage::OnRead(const Url& url, const CopyStore::Slot& slot,
                    uint32_t count) {
  const Copy& copy = slot.copy();
  if (!copy.is_published && !copy.headers.ListHas("Cache-Control", "immutable"))
    OriginOf(url).revalidator.OnRead({url, slot.variant}, slot.fetched_at,
                                     count);
}

std::vector<OwnFetch> Outage::TakeFetches(Instant now) {
  while (cache_.requests.HasUnsent()) {
    const PendingRequest& request = cache_.requests.TakeUnsent();
    OriginOf(request.key.url)
        .queue.Add(request.id, static_cast<double>(request.readers.size()),
                   now + FetchQueue::kUsualPatience);
  }
  std::vector<OwnFetch> fetches;
  while (const std::optional<uint64_t> id = StartNext(now)) {
    PendingRequest& request = *cache_.requests.Find(*id);
    const Url& url = request.key.url;
    const Copy* held = HeldFor(request);
    if (held != nullptr || tried_.Has(request.key)) request.cookies.clear();
    // The origin's own page would be a step back.
    if (held != nullptr && held->is_published) {
      Refuse(now, *id, Reason::kServerAway,
             TextResponse(503, "the published page has expired"));
    } else {
      fetches.push_back({MakeOriginFetch(now, *id, url, HeadersOf(request),
                                         held, sites_->RulesFor(url.host)),
                         epoch_, sites_});
    }
  }
  for (Origin& origin : origins_) {
    for (const uint64_t id : origin.queue.TakeRefused(now))
      Refuse(now, id, Reason::kOriginBusy, BusyError());
  }
  return fetches;
}

Arrival Outage::ArrivalOf(Instant now, absl::Time wall_time,
                          const PendingRequest& request) const {
  const Url& url = request.key.url;
  return {wall_time, now - request.began, sites_->RoutesFor(url), url,
          HeadersOf(request)};
}

void Outage::OnHints(uint64_t id, const Headers& hints) {
  if (PendingRequest* request = cache_.requests.Find(id)) request->Hint(hints);
}

// Gives a body that is still arriving to the readers who can take it so.
std::shared_ptr<BodyFeed> Outage::OnHead(Instant now, absl::Time wall_time,
                                         uint64_t id, HttpResponse head,
                                         std::optional<uint64_t> length) {
  PendingRequest* found = cache_.requests.Find(id);
  if (found == nullptr) return nullptr;
  PendingRequest& request = *found;
  const Url& url = request.key.url;
  Download begun(now, std::move(head), length,
                 ArrivalOf(now, wall_time, request),
                 sites_->RulesFor(url.host).max_object_size, cache_.memory);
  Download& download =
      downloads_.emplace(request.id, std::move(begun)).first->second;
  std::optional<Streaming> first_reader;
  if (request.for_first_reader) first_reader = request.ToUpstream().streaming;
  if (auto source = download.OpenIfUnshared(now, first_reader)) {
    request.StreamToFirst(download.HeadFor(""), std::move(source));
  } else if (download.IsShared() && !request.stream && !request.is_overtaken &&
             !IsUsableOnError(now, request)) {
    const VaryNames names =
        UnionOf(VaryNamesOf(download.head().headers), cache_.store.VaryOf(url));
    request.stream = {std::make_shared<StreamHead>(
                          download.HeadFor(VariantOf(names, request.headers))),
                      download.feed()};
    // Whoever has had this body must not get an older copy afterwards.
    cache_.store.Remove({url, request.stream->head->variant});
    request.ShareStream(now);
  }
  // A session may begin before it ends, with a server whose copy is older.
  if (request.stream) cache_.served_directly.Note(url);
  std::shared_ptr<BodyFeed> feed = download.feed();
  OnProgress(now);
  return feed;
}

void Outage::OnProgress(Instant now) {
  std::vector<uint64_t> finished;
  for (const auto& [id, download] : downloads_) {
    if (download.IsOver(now)) finished.push_back(id);
  }
  for (const uint64_t id : finished) {
    const PendingRequest& request = *cache_.requests.Find(id);
    Conclude(now, id,
             downloads_.at(id).Conclude(now, HeldFor(request),
                                        IsUsableOnError(now, request)));
  }
  cache_.make_room();
}

void Outage::OnWhole(Instant now, absl::Time wall_time, uint64_t id,
                     absl::StatusOr<HttpResponse> response) {
  const PendingRequest* request = cache_.requests.Find(id);
  if (request == nullptr) return;
  Conclude(now, id,
           Interpret(std::move(response), ArrivalOf(now, wall_time, *request),
                     HeldFor(*request), IsUsableOnError(now, *request)));
}

void Outage::Conclude(Instant now, uint64_t id, OriginAnswer answer) {
  PendingRequest request = End(now, id);
  ++cache_.totals.own_fetches;
  Outcome outcome;
  if (!request.is_overtaken || answer.kind == Kind::kUnshareable)
    outcome = Judge(now, request, std::move(answer));
  if (outcome.saw_change) cache_.served_directly.Note(request.key.url);
  cache_.settle(now, std::move(request), std::move(outcome));
}

// Brings the store up to date, and says how to answer the request.
Outage::Outcome Outage::Judge(Instant now, PendingRequest& request,
                              OriginAnswer answer) {
  const Copy* held = HeldFor(request);
  const bool is_usable = IsUsableOnError(now, request);
  const bool is_refresh = !request.for_first_reader;
  Revalidator& revalidator = OriginOf(request.key.url).revalidator;
  if (answer.kind == Kind::kFailed) {
    if (is_refresh || !answer.MayRefuseOneClient(is_usable ? held : nullptr))
      revalidator.OnFailure(now, answer.retry_after);
    Refusal refusal{.reason = Reason::kOriginError,
                    .held_will_do = true,
                    .had_cookies = answer.had_cookies};
    if (!answer.response) refusal.error = GatewayError(answer.failure_status);
    refusal.private_response = std::move(answer.response);
    return {.refusal = std::move(refusal)};
  }
  revalidator.OnSuccess();
  const bool is_inconclusive = answer.IsInconclusive(is_refresh, held);
  if (answer.may_be_kept() && !is_inconclusive)
    return Keep(now, request, std::move(answer));

  const Reason reason = answer.storability.refusal;
  Refusal refusal{.reason = reason,
                  .private_response = std::move(answer.response),
                  .hit_for_pass = !is_inconclusive &&
                                  reason != Reason::kNoRoom &&
                                  reason != Reason::kUnlistedCookie,
                  .had_cookies = answer.had_cookies};
  if (reason == Reason::kUnlistedCookie) {
    tried_.Put(now, request.key, {}, 2 * request.key.size());
    tried_.Trim(now);
  }
  if (!is_refresh && ConcernsOneReader(reason))
    return {.refusal = std::move(refusal)};
  cache_.store.Remove(request.key);
  // As at the server, the next reader's own request decides.
  if (is_inconclusive)
    refusal.reason = is_refresh ? Reason::kUnsettled : Reason::kStatus;
  return {.refusal = std::move(refusal),
          .saw_change = answer.kind != Kind::kUnchanged};
}

Outage::Outcome Outage::Keep(Instant now, PendingRequest& request,
                             OriginAnswer answer) const {
  const Url& url = request.key.url;
  // A response that leaves Vary out does not speak for the other variants.
  const VaryNames names =
      UnionOf(VaryNamesOf(answer.response->headers), cache_.store.VaryOf(url));
  Copy copy = answer.TakeCopy(now, HeldFor(request),
                              RefreshHeaders(names, request.headers),
                              sites_->RoutesFor(url));
  Outcome outcome{.key = {url, VariantOf(names, request.headers)},
                  .saw_change = copy.version == 0};
  // At a relay it may meet other agents' versions, so it must differ from
  // theirs.
  if (outcome.saw_change)
    copy.version =
        kOwnVersion |
        absl::HashOf(name_, now.time_since_epoch().count(), request.id);
  request.unshared_headers = std::move(answer.unshared_headers);

  const CopyStore::Slot* slot = cache_.store.Find(outcome.key);
  outcome.is_kept =
      slot != nullptr || cache_.store.VariantsOf(url).size() < kMaxOwnVariants;
  // A fetch under another key may have brought a newer copy of this one
  // meanwhile.
  if (slot != nullptr && slot->fetched_at > request.began) {
    outcome.stored = slot->stored;
    return outcome;
  }
  outcome.stored =
      std::make_shared<StoredCopy>(std::move(copy), request.held.get());
  if (outcome.is_kept)
    cache_.store.Put(outcome.key, outcome.stored, true, request.began, epoch_);
  return outcome;
}

}  // namespace freshet
