#include "protocol/parent/outbox.h"

#include <algorithm>
#include <string>
#include <utility>

#include "base/check.h"
#include "protocol/codec.h"
#include "protocol/limits.h"

namespace freshet {

bool Outbox::Pending::OwesLargeBody() const {
  return OwesUpdate() && version_sent != state->copy->version &&
         state->copy->body->size() > kPieceBytes;
}

// Returns null if the agent neither has the object nor is to be given it.
Outbox::Pending* Outbox::Open(uint64_t serial, bool subscribe) {
  if (const auto found = pending_.find(serial); found != pending_.end())
    return &found->second;
  const auto held = held_.find(serial);
  if (held == held_.end()) return subscribe ? &pending_[serial] : nullptr;
  return &(pending_[serial] = {.state = nullptr,
                               .version_sent = held->second,
                               .was_sent = true});
}

// With a null `queue`, it only takes the object out of its present one.
void Outbox::MoveTo(Queue* queue, Pending& pending) {
  if (pending.queue != nullptr) pending.queue->erase(pending.place);
  pending.queue = queue;
  if (queue != nullptr)
    pending.place = queue->emplace(queue->end(), pending.state->serial);
}

// A large body arrives after the barrier of the purge that has removed it. That
// is right only for readers who asked before, and only if it is not kept.
void Outbox::OnLargeBodyPurged(Pending& pending) {
  const bool has_begun = transfer_.shared && pending.queue == &large_ &&
                         pending.place == large_.begin();
  if (!pending.request_ids.empty() && pending.all_close_at_barriers) {
    transfer_.is_discarded |= has_begun;
    if (std::exchange(pending.was_sent, false)) Revoke(*pending.state->key);
    return;
  }
  if (has_begun) transfer_ = {};
  MoveTo(nullptr, pending);
  for (const uint64_t request_id : std::exchange(pending.request_ids, {})) {
    Refuse(request_id, {Reason::kUnsettled});
  }
}

void Outbox::Offer(const SharedStateRef& shared, bool subscribe) {
  Collapse();
  if (UpdateLateAnswers(*shared)) return;
  Pending* found = Open(shared->serial, subscribe);
  if (found == nullptr) return;
  Pending& pending = *found;
  const bool is_gone =
      !shared->copy && shared->retention == Retention::kDiscard;
  if (is_gone && pending.queue != nullptr &&
      (pending.queue == &large_ || pending.OwesLargeBody())) {
    OnLargeBodyPurged(pending);
  }
  if (is_gone) pending.owes_removal = pending.was_sent;
  const bool owes_answer = !pending.request_ids.empty();
  // Readers who asked before a purge still get the copy that they were given.
  if (!owes_answer || shared->copy) {
    pending.state = shared;
  } else if (pending.state->retention != Retention::kDiscard) {
    pending.state =
        Share(ObjectState{shared->key, pending.state->copy, shared->retention});
  }
  if (pending.queue == nullptr) return MoveTo(&ordered_, pending);
  // The agent never got it, so there is nothing to take back.
  const bool is_moot = shared->retention == Retention::kDiscard &&
                       !pending.was_sent && !owes_answer &&
                       pending.queue != &large_;
  if (is_moot) Settle(pending);
}

void Outbox::OfferSoon(const SharedStateRef& shared, bool subscribe) {
  constexpr size_t kMostRecent = 1024;
  if (UpdateLateAnswers(*shared)) return;
  if (!subscribe && recent_.empty() && !Knows(shared->serial)) return;
  const bool is_plain = shared->retention == Retention::kServe &&
                        shared->body_size <= kPieceBytes &&
                        queued() == recent_.size() &&
                        recent_.size() < kMostRecent;
  if (is_plain && (subscribe || held_.contains(shared->serial)))
    return recent_.push_back(shared);
  Offer(shared, subscribe);
}

void Outbox::Collapse() {
  if (recent_.empty()) return;
  for (const auto& shared : std::exchange(recent_, {})) Offer(shared, true);
}

void Outbox::WriteRecent(Instant now, UpdateRun& run, MessageWriter& message) {
  if (recent_.empty()) return;
  for (const auto& shared : recent_) held_.prefetch(shared->serial);
  std::vector<uint64_t> held_versions;
  held_versions.reserve(recent_.size());
  for (size_t bytes = 0;
       held_versions.size() < recent_.size() && bytes < kBatchBytes;) {
    const SharedState& shared = *recent_[held_versions.size()];
    held_versions.push_back(
        std::exchange(held_[shared.serial], shared.version));
    bytes += shared.size;
  }
  const auto updates = absl::MakeConstSpan(recent_).first(held_versions.size());
  const auto write = [&](MessageWriter& writer) {
    for (size_t i = 0; i < updates.size(); ++i)
      WriteSmallUpdate(now, *updates[i], held_versions[i], {}, writer);
  };
  message.Share(run.For(now, updates, held_versions, packer_ != nullptr, write),
                updates.size());
  recent_.erase(recent_.begin(), recent_.begin() + std::ssize(updates));
  Collapse();
}

void Outbox::Answer(const UpstreamRequest& request, const ObjectState& state,
                    const Headers& unshared) {
  FRESHET_CHECK(state.copy != nullptr);
  if (streams_.Has(request.id)) return AnswerLate(request, state);
  if (unshared != Headers()) {
    v1::Event event;
    event.mutable_unshared_headers()->set_pull_id(request.id);
    Encode(unshared, event.mutable_unshared_headers()->mutable_headers());
    SendFirst(std::move(event));
  }
  Collapse();
  Pending& pending = *Open(state.key->serial, true);
  pending.state = Share(state);
  if (pending.queue == nullptr || pending.queue == &ordered_)
    MoveTo(&urgent_, pending);
  // The body is left out only if every request that is answered says it has it.
  const bool all_hold_it = pending.request_ids.empty() ||
                           pending.version_sent == request.held_version;
  pending.version_sent = all_hold_it ? request.held_version : 0;
  pending.all_close_at_barriers =
      request.closes_at_barriers &&
      (pending.request_ids.empty() || pending.all_close_at_barriers);
  pending.request_ids.push_back(request.id);
}

void Outbox::Refuse(uint64_t request_id, const Refusal& refusal) {
  v1::Event event;
  event.mutable_pull_refusal()->set_pull_id(request_id);
  Encode(refusal, event.mutable_pull_refusal());
  SendFirst(std::move(event));
}

void Outbox::SendHints(uint64_t request_id, const Headers& hints) {
  v1::Event event;
  event.mutable_early_hints()->set_pull_id(request_id);
  Encode(hints, event.mutable_early_hints()->mutable_headers());
  SendFirst(std::move(event));
}

void Outbox::CancelStream(uint64_t request_id) {
  streams_.Cancel(request_id);
  if (late_answers_.erase(request_id) > 0)
    Refuse(request_id, {Reason::kUnsettled});
}

// A refusal leaves before any barrier, so no reader joins a body that a purge
// has overtaken.
void Outbox::RefuseLateAnswers(
    absl::FunctionRef<bool(const ObjectState&)> is_overtaken) {
  std::vector<uint64_t> ids;
  for (const auto& [id, late] : late_answers_) {
    if (is_overtaken(late.state)) ids.push_back(id);
  }
  for (const uint64_t id : ids) late_answers_.erase(id);
  for (const uint64_t id : ids) Refuse(id, {Reason::kUnsettled});
}

// Returns whether one of them will bring the agent this very copy.
bool Outbox::UpdateLateAnswers(const ObjectState& state) {
  if (late_answers_.empty()) return false;
  RefuseLateAnswers([&](const ObjectState& late) {
    return late.key->serial == state.key->serial &&
           (state.copy ? state.copy->version != late.copy->version
                       : state.retention == Retention::kDiscard);
  });
  bool is_covered = false;
  for (auto& [id, late] : late_answers_) {
    if (late.state.key->serial != state.key->serial) continue;
    late.state.retention = state.retention;
    if (!state.copy) continue;
    late.state.copy = state.copy;
    is_covered |= state.retention == Retention::kServe &&
                  late.request.held_version == state.copy->version;
  }
  return is_covered;
}

void Outbox::AnswerLate(const UpstreamRequest& request,
                        const ObjectState& state) {
  Collapse();
  late_answers_[request.id] = {request, state};
  // The body that streams need not be pushed as well.
  const auto found = pending_.find(state.key->serial);
  if (found == pending_.end()) return;
  Pending& pending = found->second;
  if (pending.queue != &ordered_ || pending.owes_removal ||
      !pending.OwesLargeBody() ||
      pending.state->copy->version != request.held_version ||
      !pending.request_ids.empty())
    return;
  MoveTo(nullptr, pending);
  pending_.erase(found);
}

void Outbox::Revoke(const ObjectKey& key) {
  v1::Event event;
  Encode(key, event.mutable_removal());
  SendFirst(std::move(event));
}

void Outbox::ConfirmWrite(uint64_t write_id,
                          const std::vector<std::string>& unkept_targets) {
  v1::Event event;
  event.mutable_purge_done()->set_id(write_id);
  event.mutable_purge_done()->mutable_unkept_targets()->Assign(
      unkept_targets.begin(), unkept_targets.end());
  Send(std::move(event));
}

void Outbox::Pong(uint64_t ping) {
  v1::Event event;
  event.mutable_pong()->set_ping(ping);
  Send(std::move(event));
}

void Outbox::Assume(const KeyRef& key, uint64_t version) {
  Collapse();
  held_[key->serial] = version;
  if (const auto found = pending_.find(key->serial); found != pending_.end()) {
    found->second.version_sent = version;
    found->second.was_sent = true;
  }
}

bool Outbox::Has(uint64_t serial) {
  Collapse();
  return Knows(serial) ||
         std::ranges::any_of(late_answers_, [&](const auto& late) {
           return late.second.state.key->serial == serial;
         });
}

void Outbox::Send(v1::Event event) {
  Collapse();
  ordered_.emplace_back(std::make_shared<v1::Event>(std::move(event)));
  is_pressing_ = true;
}

void Outbox::SendFirst(v1::Event event) {
  Collapse();
  urgent_.emplace_back(std::make_shared<v1::Event>(std::move(event)));
}

void Outbox::RefuseUnkeptAnswers() {
  Collapse();
  RefuseLateAnswers([](const ObjectState& late) {
    return late.retention == Retention::kDiscard;
  });
  std::vector<KeyRef> keys;
  for (const Queue* queue : {&urgent_, &large_}) {
    for (const Item& item : *queue) {
      const auto* serial = std::get_if<uint64_t>(&item);
      const Pending* pending =
          serial == nullptr ? nullptr : &pending_.at(*serial);
      if (pending != nullptr &&
          pending->state->retention == Retention::kDiscard &&
          pending->OwesLargeBody())
        keys.push_back(pending->state->key);
    }
  }
  for (const KeyRef& key : keys)
    Offer({key, nullptr, Retention::kDiscard}, false);
}

void Outbox::SendBarrier(uint64_t id) {
  Collapse();
  // Confirming a barrier confirms all before it.
  if (!ordered_.empty() && std::holds_alternative<Barrier>(ordered_.back()))
    ordered_.pop_back();
  ordered_.emplace_back(Barrier{id});
  is_pressing_ = true;
}

void Outbox::Drain(Instant now, UpdateRun& run, MessageWriter& message) {
  WriteRecent(now, run, message);
  const size_t before_streams = message.bytes();
  // The answer leaves with the last piece, so that the reader's next read is a
  // hit.
  for (const uint64_t id : streams_.Drain(now, message)) {
    if (const auto late = late_answers_.extract(id))
      Answer(late.mapped().request, late.mapped().state);
  }
  const size_t limit = kBatchBytes + message.bytes() - before_streams;
  // Large bodies may make small deltas, and it is they that take the time.
  for (bytes_packed_ = 0; urgent_.size() + ordered_.size() > 0 &&
                          message.bytes() < limit &&
                          bytes_packed_ < 4 * kBatchBytes;) {
    Queue& queue = urgent_.empty() ? ordered_ : urgent_;
    if (const auto* serial = std::get_if<uint64_t>(&queue.front())) {
      Pending& pending = pending_.at(*serial);
      WriteOvertakenRemoval(pending, message);
      if (pending.OwesLargeBody()) {
        MoveTo(&large_, pending);
      } else {
        Write(now, pending, message);
      }
      continue;
    }
    if (const auto* barrier = std::get_if<Barrier>(&queue.front())) {
      v1::Event event;
      event.mutable_barrier()->set_id(barrier->id);
      message.Add(event);
    } else {
      message.Add(*std::get<std::shared_ptr<v1::Event>>(queue.front()));
    }
    queue.pop_front();
  }
  if (!large_.empty()) WritePiece(now, message);
  is_pressing_ = queued() > 0;
  // A table does not shrink by itself, and a new agent is sent all at once.
  constexpr size_t kMostKept = 4096;
  if (pending_.empty() && pending_.capacity() > kMostKept) pending_.rehash(0);
}

// A newer state may take a removal's place only if it replaces the agent's copy
// before the barrier. An invalidation does not: an agent that loses its server
// serves invalid copies. Nor does a large body, which comes late.
void Outbox::WriteOvertakenRemoval(Pending& pending, MessageWriter& message) {
  if (!std::exchange(pending.owes_removal, false)) return;
  if (pending.OwesUpdate() ? !pending.OwesLargeBody()
                           : pending.state->retention == Retention::kDiscard)
    return;
  v1::Event event;
  Encode(*pending.state->key, event.mutable_removal());
  message.Add(event);
  pending.version_sent = 0;
}

void Outbox::Write(Instant now, Pending& pending, MessageWriter& message) {
  const SharedState& state = *pending.state;
  if (pending.OwesUpdate()) {
    WriteSmallUpdate(now, state, pending.version_sent, pending.request_ids,
                     message);
    OnUpdateWritten(pending, state.copy->version, pending.request_ids.size());
  } else {
    v1::Event event;
    Encode(*state.key, state.retention == Retention::kInvalid
                           ? event.mutable_invalidation()
                           : event.mutable_removal());
    message.Add(event);
  }
  Settle(pending);
}

// A transfer that has begun is finished, or a page that changes faster than it
// can be sent would never arrive.
void Outbox::WritePiece(Instant now, MessageWriter& message) {
  Pending& pending = pending_.at(std::get<uint64_t>(large_.front()));
  if (!transfer_.shared) {
    if (!pending.OwesLargeBody()) return Write(now, pending, message);
    transfer_ = {pending.state, 0, pending.request_ids.size(),
                 Pack(*pending.state, pending.version_sent),
                 pending.state->retention == Retention::kDiscard};
  }
  const std::string& body = transfer_.packed ? *transfer_.packed->bytes
                                             : *transfer_.shared->copy->body;
  v1::Event event;
  v1::BodyPiece* piece = event.mutable_body_piece();
  piece->set_offset(transfer_.sent);
  piece->set_size(body.size());
  piece->set_data(body.substr(transfer_.sent, kPieceBytes));
  transfer_.sent += piece->data().size();
  message.Add(event);
  if (transfer_.sent < body.size()) return;

  const Transfer finished = std::exchange(transfer_, {});
  message.AddUpdate(
      now, *finished.shared,
      finished.is_discarded ? Retention::kDiscard : pending.state->retention,
      MessageWriter::Body::kInPieces, finished.packed,
      {pending.request_ids.data(), finished.requests});
  OnUpdateWritten(pending, finished.shared->copy->version, finished.requests);
  if (pending.state->copy == finished.shared->copy &&
      pending.request_ids.empty() &&
      (!finished.is_discarded ||
       pending.state->retention == Retention::kDiscard))
    return Settle(pending);
  // What was sent may be discarded at once, so later requests cannot count on
  // it.
  if (!pending.request_ids.empty() || finished.is_discarded)
    pending.version_sent = 0;
  MoveTo(pending.request_ids.empty() ? &ordered_ : &urgent_, pending);
}

void Outbox::WriteSmallUpdate(Instant now, const SharedState& shared,
                              uint64_t held_version,
                              absl::Span<const uint64_t> request_ids,
                              MessageWriter& message) {
  if (held_version == shared.version)
    return message.AddUpdate(now, shared, shared.retention,
                             MessageWriter::Body::kSame, std::nullopt,
                             request_ids);
  message.AddUpdate(now, shared, shared.retention,
                    MessageWriter::Body::kIncluded, Pack(shared, held_version),
                    request_ids);
}

std::optional<PackedBody> Outbox::Pack(const SharedState& shared,
                                       uint64_t held_version) {
  if (packer_ == nullptr) return std::nullopt;
  bytes_packed_ += shared.body_size;
  return packer_->For(shared.serial, *shared.copy, held_version);
}

void Outbox::OnUpdateWritten(Pending& pending, uint64_t version,
                             size_t requests) {
  std::vector<uint64_t>& ids = pending.request_ids;
  ids.erase(ids.begin(), ids.begin() + static_cast<ptrdiff_t>(requests));
  pending.version_sent = version;
  pending.was_sent = true;
}

// The agent is up to date with this object, or will be once the message
// arrives.
void Outbox::Settle(Pending& pending) {
  MoveTo(nullptr, pending);
  uint64_t serial = pending.state->serial;
  if (pending.state->retention == Retention::kDiscard) {
    held_.erase(serial);
  } else {
    held_[serial] = pending.version_sent;
  }
  pending_.erase(serial);
}

}  // namespace freshet
