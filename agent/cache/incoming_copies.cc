#include "agent/cache/incoming_copies.h"

#include <string>

#include "absl/status/statusor.h"
#include "protocol/body_packing.h"

namespace freshet {

IncomingCopies::Arrival IncomingCopies::OnUpdate(Instant now,
                                                 from_parent::Update& update) {
  if (session_.is_welcomed()) ++updates_;
  const ObjectKey& key = update.key;
  const uint64_t version = update.copy.version;
  const CopyStore::Slot* slot = store_.Find(key);
  std::shared_ptr<const StoredCopy> earlier =
      slot == nullptr ? nullptr : slot->stored;
  // Versions are compared only within a session. For a copy from an earlier
  // one, the parent has checked our inventory and sends nothing older.
  const bool is_older = earlier && slot->epoch == session_.epoch() &&
                        IsLaterVersion(earlier->copy().version, version);

  std::vector<PendingRequest> answered;
  for (const uint64_t id : update.request_ids) {
    std::optional<PendingRequest> request = requests_.End(now, id);
    if (!request) continue;
    if (!is_older && request->held &&
        request->held->copy().version == version) {
      earlier = request->held;
    } else if (auto body = request->StreamedBody();
               body && !update.has_body && !request->stream->is_interrupted) {
      update.copy.body = std::move(body);
      update.has_body = true;
    }
    answered.push_back(*std::move(request));
  }
  if (update.delta_base != 0 && !is_older) ApplyDelta(update, answered);
  std::shared_ptr<const StoredCopy> stored;
  if (is_older) {
    stored = earlier;
  } else if (update.has_body ||
             (earlier && earlier->copy().version == version)) {
    stored =
        std::make_shared<StoredCopy>(std::move(update.copy), earlier.get());
  }
  const bool is_kept = stored && update.retention != Retention::kDiscard;
  if (is_kept) {
    store_.Put(key, stored, update.retention == Retention::kServe, now,
               session_.epoch());
  } else {
    store_.Remove(key);
  }
  if (is_kept && earlier && update.request_ids.empty() &&
      session_.is_welcomed())
    ChargeFor(now, update, earlier->copy().version != version);
  return {std::move(answered), std::move(stored), is_kept};
}

// If that fails, the update is left without a body. Its readers then ask again,
// holding nothing, and so get the whole.
void IncomingCopies::ApplyDelta(from_parent::Update& update,
                                const std::vector<PendingRequest>& answered) {
  const CopyStore::Slot* slot = store_.Find(update.key);
  const StoredCopy* base = slot == nullptr ? nullptr : slot->stored.get();
  for (const PendingRequest& request : answered) {
    if (request.held && request.held->copy().version == update.delta_base)
      base = request.held.get();
  }
  update.has_body = false;
  // It has crossed our report that the copy was dropped.
  if (base == nullptr) return;
  absl::StatusOr<std::string> body =
      UnpackBody(*update.copy.body, *base->copy().body);
  if (!body.ok()) {
    ++failed_deltas_;
    return GiveUp(update.key);
  }
  ++deltas_;
  update.copy.body = std::make_shared<std::string>(*std::move(body));
  update.has_body = true;
}

// For an update that nobody here asked for. A page that has not changed stays,
// since it costs next to no bytes. So does one that was published, which the
// origin could not replace in an outage.
void IncomingCopies::ChargeFor(Instant now, const from_parent::Update& update,
                               bool has_changed) {
  CopyStore::Slot& slot = *store_.Find(update.key);
  slot.subscription.OnUpdate(update.wire_bytes, slot.copy().body->size());
  if (!has_changed || slot.copy().is_published ||
      !session_.profile().picks_pages || !slot.subscription.HasLapsed(now) ||
      session_.sites()->IsPushedEverywhere(update.key.url))
    return;
  ++unsubscriptions_;
  GiveUp(update.key);
}

void IncomingCopies::GiveUp(const ObjectKey& key) const {
  store_.Remove(key);
  session_.outbox().ReportEviction(key);
}

std::optional<Refusal> IncomingCopies::OnStreamBegun(Instant now, uint64_t id,
                                                     StreamHead head) {
  PendingRequest* request = requests_.Find(id);
  const bool is_shared = request != nullptr && head.refusal == Reason::kNone;
  const auto writer = std::make_shared<FeedWriter>(BodyFeed::Terms{
      head.length, is_shared ? MaxObjectSize(request->key.url) : 0, memory_});
  if (is_shared) {
    BeginStream(now, *request,
                {std::make_shared<StreamHead>(std::move(head)),
                 writer->feed().shared_from_this(), writer});
  } else if (request != nullptr) {
    request->StreamToFirst(std::move(head), writer->feed().Open());
  }
  bodies_.Add(id, writer);
  return RefusalIfNotKept(id);
}

void IncomingCopies::OnOwnStream(Instant now, uint64_t id, StreamHead head,
                                 std::shared_ptr<BodyFeed> feed,
                                 std::shared_ptr<BodySource> source) {
  PendingRequest* request = requests_.Find(id);
  if (request == nullptr) return;
  if (head.refusal != Reason::kNone)
    return request->StreamToFirst(std::move(head), std::move(source));
  BeginStream(now, *request,
              {std::make_shared<StreamHead>(std::move(head)), std::move(feed)});
}

void IncomingCopies::BeginStream(Instant now, PendingRequest& request,
                                 SharedStream stream) {
  // Whoever has had this body must not get the older copy afterwards.
  store_.Remove({request.key.url, stream.head->variant});
  requests_.BeginStream(request, std::move(stream));
  ShareStream(now, request, 0);
}

std::optional<Refusal> IncomingCopies::OnStreamData(uint64_t id,
                                                    const BodyPiece& piece) {
  bodies_.OnPiece(id, piece);
  return RefusalIfNotKept(id);
}

// Without room for the whole body, it goes at its readers' pace. Others must
// not wait for that, so they ask again.
std::optional<Refusal> IncomingCopies::RefusalIfNotKept(uint64_t id) const {
  const PendingRequest* request = requests_.Find(id);
  if (request == nullptr || !request->stream ||
      request->stream->feed->is_kept())
    return std::nullopt;
  const bool is_too_large =
      request->stream->feed->size() > MaxObjectSize(request->key.url);
  return Refusal{
      .reason = is_too_large ? Reason::kTooLarge : Reason::kUnsettled,
      .hit_for_pass = is_too_large};
}

void IncomingCopies::ShareStream(Instant now, PendingRequest& request,
                                 size_t first_reader) const {
  if (const uint32_t reads = request.ShareStream(first_reader); reads > 0)
    store_.CountReads(
        now, {{request.key.url, request.stream->head->variant}, reads});
}

void IncomingCopies::WriteCounts(EdgeReport& report) const {
  report.updates = updates_;
  report.deltas = deltas_;
  report.failed_deltas = failed_deltas_;
  report.unsubscriptions = unsubscriptions_;
}

}  // namespace freshet
