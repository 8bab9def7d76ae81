#include "agent/cache/outage.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>
#include <iterator>
#include <utility>

#include "absl/hash/hash.h"
#include "base/check.h"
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

}  // namespace

Outage::Outage(Instant now, std::shared_ptr<const SiteTable> sites,
               const OriginShares& shares, std::string name, uint64_t epoch)
    : sites_(std::move(sites)), name_(std::move(name)), epoch_(epoch) {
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

std::vector<ObjectKey> Outage::TakeDueChecks(Instant now) {
  std::vector<ObjectKey> keys;
  for (Origin& origin : origins_)
    std::ranges::move(origin.revalidator.TakeDue(now),
                      std::back_inserter(keys));
  return keys;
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

std::vector<uint64_t> Outage::TakeRefused(Instant now) {
  std::vector<uint64_t> ids;
  for (Origin& origin : origins_)
    std::ranges::copy(origin.queue.TakeRefused(now), std::back_inserter(ids));
  return ids;
}

void Outage::End(uint64_t id) {
  for (Origin& origin : origins_) origin.counted.erase(id);
  downloads_.erase(id);
}

void Outage::OnRead(const Url& url, const CopyStore::Slot& slot,
                    uint32_t count) {
  const Copy& copy = slot.copy();
  if (!copy.is_published && !copy.headers.ListHas("Cache-Control", "immutable"))
    OriginOf(url).revalidator.OnRead({url, slot.variant}, slot.fetched_at,
                                     count);
}

std::optional<OriginFetch> Outage::FetchFor(
    Instant now, const PendingRequest& request) const {
  const Copy* held = HeldFor(request);
  if (held != nullptr && held->is_published) return std::nullopt;
  return MakeOriginFetch(now, request.id, request.key.url, request.headers,
                         held, sites_->RulesFor(request.key.url.host));
}

std::shared_ptr<BodyFeed> Outage::OnHead(Instant now, absl::Time wall_time,
                                         PendingRequest& request,
                                         HttpResponse head,
                                         std::optional<uint64_t> length,
                                         CopyStore& store,
                                         std::shared_ptr<BodyMemory> memory) {
  const Url& url = request.key.url;
  Download begun(now, std::move(head), length,
                 {wall_time, now - request.began, sites_->RoutesFor(url)},
                 sites_->RulesFor(url.host).max_object_size, std::move(memory));
  Download& download =
      downloads_.emplace(request.id, std::move(begun)).first->second;
  std::optional<Streaming> first_reader;
  if (request.for_first_reader) first_reader = request.ToUpstream().streaming;
  if (auto source = download.OpenIfUnshared(now, first_reader)) {
    request.StreamToFirst(download.HeadFor(""), std::move(source));
  } else if (download.IsShared() && !request.stream && !request.is_overtaken &&
             !IsUsableOnError(now, request)) {
    const VaryNames names =
        UnionOf(VaryNamesOf(download.head().headers), store.VaryOf(url));
    request.stream = {std::make_shared<StreamHead>(
                          download.HeadFor(VariantOf(names, request.headers))),
                      download.feed()};
    // Whoever has had this body must not get an older copy afterwards.
    store.Remove({url, request.stream->head->variant});
    request.ShareStream(now);
  }
  return download.feed();
}

std::vector<uint64_t> Outage::FinishedDownloads(Instant now) const {
  std::vector<uint64_t> ids;
  for (const auto& [id, download] : downloads_) {
    if (download.IsOver(now)) ids.push_back(id);
  }
  return ids;
}

OriginAnswer Outage::AnswerTo(Instant now, absl::Time wall_time,
                              const PendingRequest& request,
                              absl::StatusOr<HttpResponse> response) const {
  return Interpret(
      std::move(response),
      {wall_time, now - request.began, sites_->RoutesFor(request.key.url)},
      HeldFor(request), IsUsableOnError(now, request));
}

OriginAnswer Outage::AnswerTo(Instant now,
                              const PendingRequest& request) const {
  return downloads_.at(request.id)
      .Conclude(now, HeldFor(request), IsUsableOnError(now, request));
}

Outage::Outcome Outage::OnAnswer(Instant now, PendingRequest& request,
                                 OriginAnswer answer, CopyStore& store) {
  const Copy* held = HeldFor(request);
  const bool is_usable = IsUsableOnError(now, request);
  const bool is_refresh = !request.for_first_reader;
  Revalidator& revalidator = OriginOf(request.key.url).revalidator;
  if (answer.kind == Kind::kFailed) {
    if (is_refresh || !answer.MayRefuseOneClient(is_usable ? held : nullptr))
      revalidator.OnFailure(now, answer.retry_after);
    Refusal refusal{.reason = Reason::kOriginError, .held_will_do = true};
    if (!answer.response) refusal.error = GatewayError(answer.failure_status);
    refusal.private_response = std::move(answer.response);
    return {.refusal = std::move(refusal)};
  }
  revalidator.OnSuccess();
  const bool is_inconclusive = answer.IsInconclusive(is_refresh, held);
  if (answer.may_be_kept() && !is_inconclusive)
    return Keep(now, request, std::move(answer), store);

  store.Remove(request.key);
  Refusal refusal{
      .reason = answer.storability.refusal,
      .private_response = std::move(answer.response),
      .hit_for_pass =
          !is_inconclusive && answer.storability.refusal != Reason::kNoRoom};
  // As at the server, the next reader's own request decides.
  if (is_inconclusive)
    refusal.reason = is_refresh ? Reason::kUnsettled : Reason::kStatus;
  return {.refusal = std::move(refusal),
          .saw_change = answer.kind != Kind::kUnchanged};
}

Outage::Outcome Outage::Keep(Instant now, PendingRequest& request,
                             OriginAnswer answer, CopyStore& store) const {
  const Url& url = request.key.url;
  // A response that leaves Vary out does not speak for the other variants.
  const VaryNames names =
      UnionOf(VaryNamesOf(answer.response->headers), store.VaryOf(url));
  Copy copy = answer.TakeCopy(now, HeldFor(request),
                              VariedHeaders(names, request.headers),
                              sites_->RoutesFor(url));
  Outcome outcome{.key = {url, VariantOf(names, request.headers)},
                  .saw_change = answer.kind == Kind::kChanged};
  // At a relay it may meet other agents' versions, so it must differ from
  // theirs.
  if (outcome.saw_change)
    copy.version =
        kOwnVersion |
        absl::HashOf(name_, now.time_since_epoch().count(), request.id);
  request.unshared_headers = std::move(answer.unshared_headers);

  const CopyStore::Slot* slot = store.Find(outcome.key);
  outcome.is_kept =
      slot != nullptr || store.VariantsOf(url).size() < kMaxOwnVariants;
  // A fetch under another key may have brought a newer copy of this one
  // meanwhile.
  if (slot != nullptr && slot->fetched_at > request.began) {
    outcome.stored = slot->stored;
    return outcome;
  }
  outcome.stored =
      std::make_shared<StoredCopy>(std::move(copy), request.held.get());
  if (outcome.is_kept)
    store.Put(outcome.key, outcome.stored, true, request.began, epoch_);
  return outcome;
}

}  // namespace freshet
