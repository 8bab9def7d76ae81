// The EdgeCache's side of the protocol.

#include <utility>

#include "agent/edge_cache.h"
#include "net/stream/codec.h"
#include "net/stream/protocol.h"

namespace freshet {
namespace {

using Kind = ReadResult::Kind;

constexpr int kMaxRounds = 3;

template <typename Map>
bool HasKeyAfter(const Map& map, uint64_t key) {
  return !map.empty() && map.rbegin()->first > key;
}

// `wire` may be null.
absl::StatusOr<std::optional<HttpResponse>> DecodeIfSet(v1::Response* wire) {
  if (wire == nullptr) return std::nullopt;
  absl::StatusOr<HttpResponse> response = Decode(wire);
  if (!response.ok()) return response.status();
  return *std::move(response);
}

}  // namespace

bool EdgeCache::HasNews() const {
  return owes_hello_ ||
         (welcomed_ && (owes_report_ || owed_ping_ != 0 || owed_barrier_ != 0 ||
                        HasKeyAfter(pulls_, last_sent_pull_) ||
                        HasKeyAfter(writes_, last_sent_write_)));
}

bool EdgeCache::NextMessage(v1::AgentMessage& message) {
  if (!HasNews()) return false;
  if (std::exchange(owes_hello_, false)) {
    message.mutable_hello()->set_name(name_);
    return true;
  }
  message.set_ping(std::exchange(owed_ping_, 0));
  message.set_confirmed_barrier(std::exchange(owed_barrier_, 0));

  size_t bytes = 0;
  for (auto it = writes_.upper_bound(last_sent_write_);
       it != writes_.end() && bytes < kBatchBytes; ++it) {
    const Write& write = it->second.write;
    v1::PurgeOrder* order = message.add_purges();
    order->set_id(last_sent_write_ = it->first);
    order->set_host(write.host);
    order->mutable_targets()->Assign(write.targets.begin(),
                                     write.targets.end());
    order->mutable_tags()->Assign(write.tags.begin(), write.tags.end());
    bytes += order->ByteSizeLong();
  }
  for (auto it = pulls_.upper_bound(last_sent_pull_);
       it != pulls_.end() && bytes < kBatchBytes; ++it) {
    const Pull& pull = it->second;
    v1::Pull* wire = message.add_pulls();
    wire->set_id(last_sent_pull_ = it->first);
    Encode(pull.key.url, wire->mutable_url());
    Encode(pull.headers, wire->mutable_headers());
    if (pull.held) wire->set_held_version(pull.held->copy().version);
    bytes += wire->ByteSizeLong();
  }
  owes_report_ = owes_report_ &&
                 store_.TakeReads([&](const ObjectKey& key, uint32_t count) {
                   v1::ReadCount* reads = message.add_reads();
                   Encode(key, reads->mutable_key());
                   reads->set_count(count);
                   bytes += reads->ByteSizeLong();
                   return bytes < kBatchBytes;
                 });
  return true;
}

absl::Status EdgeCache::OnServerMessage(Instant now,
                                        v1::ServerMessage& message) {
  IsCatchingUp(now);  // Old messages must not hide a stall.
  heard_at_ = now;
  for (v1::Event& event : *message.mutable_events()) {
    if (absl::Status status = Apply(now, event); !status.ok()) return status;
  }
  return absl::OkStatus();
}

absl::Status EdgeCache::Apply(Instant now, v1::Event& event) {
  switch (event.kind_case()) {
    case v1::Event::kWelcome:
      routes_ = Decode(event.welcome());
      store_.Clear();
      bypass_marks_ = {};
      welcomed_ = true;
      ticked_ = now;
      ++totals_.sessions;
      ReleaseHeldReaders(now);
      break;
    case v1::Event::kUpdate:
      return OnUpdate(now, *event.mutable_update());
    case v1::Event::kInvalidation:
      if (CopyStore::Slot* slot = store_.Find(Decode(event.invalidation()))) {
        slot->serving = false;
      }
      break;
    case v1::Event::kRemoval:
      store_.Remove(Decode(event.removal()));
      break;
    case v1::Event::kPullRefusal:
      return OnRefusal(now, *event.mutable_pull_refusal());
    case v1::Event::kBarrier:
      owed_barrier_ = event.barrier().id();
      break;
    case v1::Event::kPurgeDone:
      OnPurgeDone(event.purge_done().id());
      break;
    case v1::Event::kPong:
      if (event.pong().ping() == awaited_pong_) ReleaseHeldReaders(now);
      break;
    case v1::Event::KIND_NOT_SET:  // From a newer server.
      break;
  }
  return absl::OkStatus();
}

absl::Status EdgeCache::OnUpdate(Instant now, v1::Update& update) {
  absl::StatusOr<Copy> copy = Decode(now, &update);
  if (!copy.ok()) return copy.status();
  ++totals_.updates;
  const ObjectKey key = Decode(update.key());
  const CopyStore::Slot* slot = store_.Find(key);
  std::shared_ptr<const StoredCopy> earlier =
      slot == nullptr ? nullptr : slot->stored;
  const bool is_older = earlier && earlier->copy().version > update.version();

  std::vector<Pull> pulls;
  for (const uint64_t id : update.pull_ids()) {
    std::optional<Pull> pull = EndPull(now, id);
    if (!pull) continue;
    if (!is_older && pull->held &&
        pull->held->copy().version == update.version()) {
      earlier = pull->held;
    }
    pulls.push_back(*std::move(pull));
  }

  std::shared_ptr<const StoredCopy> stored;
  const bool has_body =
      !update.same_body() ||
      (earlier && earlier->copy().version == update.version());
  if (is_older) {
    stored = earlier;
  } else if (has_body) {
    stored = std::make_shared<StoredCopy>(*std::move(copy), earlier.get());
  }
  const bool serving = update.retention() == v1::Update::RETENTION_SERVE;
  const bool is_kept = stored && (serving || update.retention() ==
                                                 v1::Update::RETENTION_INVALID);
  if (is_kept) {
    store_.Put(key, stored, serving);
    bypass_marks_.Remove(key.url);
  } else {
    store_.Remove(key);
  }
  for (Pull& pull : pulls)
    AnswerPull(now, std::move(pull), key, stored, is_kept);
  return absl::OkStatus();
}

std::optional<EdgeCache::Pull> EdgeCache::EndPull(Instant now, uint64_t id) {
  auto node = pulls_.extract(id);
  if (node.empty()) return std::nullopt;  // It was given up during a silence.
  pull_by_key_.erase(node.mapped().key);
  totals_.pull_seconds.Observe(ToSeconds(now - node.mapped().began));
  return std::move(node.mapped());
}

void EdgeCache::AnswerPull(Instant now, Pull pull, const ObjectKey& key,
                           const std::shared_ptr<const StoredCopy>& stored,
                           bool is_kept) {
  const VaryNames vary = VaryNamesIn(key.variant);
  bool is_own = pull.for_first_reader;
  for (Reader& reader : pull.readers) {
    CacheStatus status{.source = pull.cause,
                       .collapsed = !std::exchange(is_own, false)};
    reader.key.variant = VariantOf(vary, reader.headers);
    const bool fits = stored && reader.key.variant == key.variant;
    if (fits && (!status.collapsed || stored->copy().IsUsableOnError(now))) {
      status.stored = is_kept;
      store_.CountReads(key, 1);
      Complete(reader, {Kind::kCopy, std::move(status), stored});
    } else if (!fits && ++reader.rounds < kMaxRounds) {
      Dispatch(now, std::move(reader));
    } else {
      Complete(reader, {Kind::kOrigin,
                        {.source = pull.cause,
                         .detail = fits ? "no-cache" : "unsettled"}});
    }
  }
}

absl::Status EdgeCache::OnRefusal(Instant now, v1::PullRefusal& refusal) {
  if (!IsToken(refusal.reason())) {
    return absl::InvalidArgumentError("a refusal's reason must be a token");
  }
  auto own = DecodeIfSet(refusal.has_private_response()
                             ? refusal.mutable_private_response()
                             : nullptr);
  if (!own.ok()) return own.status();
  const auto error =
      DecodeIfSet(refusal.has_error() ? refusal.mutable_error() : nullptr);
  if (!error.ok()) return error.status();

  std::optional<Pull> pull = EndPull(now, refusal.pull_id());
  if (!pull) return absl::OkStatus();
  if (refusal.has_bypass_for()) {
    bypass_marks_.Add(pull->key.url, refusal.reason(),
                      now + Decode(refusal.bypass_for()));
  }
  if (!pull->for_first_reader) own->reset();
  for (Reader& reader : pull->readers) {
    std::optional<HttpResponse> response = std::exchange(*own, std::nullopt);
    if (!response) response = *error;
    Complete(reader,
             {.kind = response ? Kind::kResponse : Kind::kOrigin,
              .status = {.source = pull->cause, .detail = refusal.reason()},
              .response = std::move(response).value_or(HttpResponse())});
  }
  return absl::OkStatus();
}

void EdgeCache::OnPurgeDone(uint64_t id) {
  auto node = writes_.extract(id);
  if (node.empty()) return;
  ReleaseWriter(node.mapped());
  const Write& write = node.mapped().write;
  for (const std::string& target : write.targets) {
    const auto found = unconfirmed_writes_.find(Url{write.host, target});
    if (--found->second == 0) unconfirmed_writes_.erase(found);
  }
}

}  // namespace freshet
