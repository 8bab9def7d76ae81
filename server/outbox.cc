#include "server/outbox.h"

#include <utility>

#include "net/stream/codec.h"
#include "net/stream/protocol.h"

namespace freshet {
namespace {

v1::Update::Retention RetentionFor(EdgeState state) {
  switch (state) {
    case EdgeState::kServing:
      return v1::Update::RETENTION_SERVE;
    case EdgeState::kInvalid:
      return v1::Update::RETENTION_INVALID;
    case EdgeState::kAbsent:
      break;
  }
  return v1::Update::RETENTION_DISCARD;
}

}  // namespace

bool Outbox::Subscription::OwesLargeBody() const {
  return OwesUpdate() && version_sent != state.copy->version &&
         state.copy->body->size() > kPieceBytes;
}

// A null queue takes it out of the one that it is in.
void Outbox::MoveTo(Queue* queue, Subscription& subscription) {
  if (subscription.queue != nullptr)
    subscription.queue->erase(subscription.place);
  subscription.queue = queue;
  if (queue != nullptr)
    subscription.place =
        queue->emplace(queue->end(), subscription.state.key.get());
}

// A large body would arrive after the barrier of the purge that has removed it.
void Outbox::AbandonLargeBody(Subscription& subscription) {
  if (subscription.queue == &large_ && subscription.place == large_.begin())
    transfer_ = {};
  MoveTo(nullptr, subscription);
  for (const uint64_t pull_id : std::exchange(subscription.pull_ids, {})) {
    v1::Event event;
    event.mutable_pull_refusal()->set_pull_id(pull_id);
    event.mutable_pull_refusal()->set_reason("unsettled");
    SendFirst(std::move(event));
  }
}

void Outbox::Offer(const ObjectState& state, bool subscribe) {
  auto found = subscriptions_.find(state.key.get());
  if (found == subscriptions_.end()) {
    if (!subscribe) return;
    found = subscriptions_.try_emplace(state.key.get()).first;
  }
  Subscription& subscription = found->second;
  if (!state.copy && subscription.queue != nullptr &&
      (subscription.queue == &large_ || subscription.OwesLargeBody())) {
    AbandonLargeBody(subscription);
  }
  if (!state.copy && state.edges == EdgeState::kAbsent)
    subscription.owes_removal = subscription.was_sent;
  const bool owes_answer = !subscription.pull_ids.empty();
  // Readers who asked before a purge still get the copy that they were given.
  subscription.state = {
      state.key,
      owes_answer && !state.copy ? subscription.state.copy : state.copy,
      state.edges};
  if (subscription.queue != nullptr) {
    // The agent never got it, so there is nothing to take back.
    const bool is_moot = state.edges == EdgeState::kAbsent &&
                         !subscription.was_sent && !owes_answer &&
                         subscription.queue != &large_;
    if (is_moot) Settle(subscription);
  } else {
    MoveTo(&ordered_, subscription);
  }
}

void Outbox::Answer(const ObjectState& state, uint64_t pull_id,
                    uint64_t held_version) {
  Subscription& subscription = subscriptions_[state.key.get()];
  subscription.state = state;
  if (subscription.queue == nullptr || subscription.queue == &ordered_)
    MoveTo(&urgent_, subscription);
  // The body is left out only if every pull that is answered says it has it.
  const bool all_hold_it = subscription.pull_ids.empty() ||
                           subscription.version_sent == held_version;
  subscription.version_sent = all_hold_it ? held_version : 0;
  subscription.pull_ids.push_back(pull_id);
}

void Outbox::Assume(const KeyRef& key, uint64_t version) {
  Subscription& subscription = subscriptions_[key.get()];
  subscription.state.key = key;
  subscription.version_sent = version;
  subscription.was_sent = true;
}

void Outbox::Send(v1::Event event) {
  ordered_.emplace_back(std::make_shared<v1::Event>(std::move(event)));
}

void Outbox::SendFirst(v1::Event event) {
  urgent_.emplace_back(std::make_shared<v1::Event>(std::move(event)));
}

void Outbox::SendBarrier(uint64_t id) {
  // Confirming a barrier confirms all before it.
  if (!ordered_.empty() && std::holds_alternative<Barrier>(ordered_.back())) {
    ordered_.pop_back();
  }
  ordered_.emplace_back(Barrier{id});
}

void Outbox::Drain(Instant now, v1::ServerMessage& message) {
  size_t bytes = 0;
  while (urgent_.size() + ordered_.size() > 0 && bytes < kBatchBytes) {
    Queue& queue = urgent_.empty() ? ordered_ : urgent_;
    if (const auto* key = std::get_if<const ObjectKey*>(&queue.front())) {
      Subscription& subscription = subscriptions_.at(*key);
      bytes += WriteOvertakenRemoval(subscription, message);
      if (subscription.OwesLargeBody()) {
        MoveTo(&large_, subscription);
      } else {
        bytes += Write(now, subscription, message);
      }
      continue;
    }
    if (const auto* barrier = std::get_if<Barrier>(&queue.front())) {
      message.add_events()->mutable_barrier()->set_id(barrier->id);
    } else {
      v1::Event& event = *std::get<std::shared_ptr<v1::Event>>(queue.front());
      bytes += event.ByteSizeLong();
      *message.add_events() = std::move(event);
    }
    queue.pop_front();
  }
  if (!large_.empty()) WritePiece(now, message);
}

// A newer state may take a removal's place only if it replaces the agent's copy
// before the barrier. An invalidation does not: an agent that loses its server
// serves invalid copies. Nor does a large body, which comes late.
size_t Outbox::WriteOvertakenRemoval(Subscription& subscription,
                                     v1::ServerMessage& message) {
  const bool is_left = subscription.OwesUpdate()
                           ? subscription.OwesLargeBody()
                           : subscription.state.edges != EdgeState::kAbsent;
  if (!std::exchange(subscription.owes_removal, false) || !is_left) return 0;
  v1::Event* event = message.add_events();
  Encode(*subscription.state.key, event->mutable_removal());
  subscription.version_sent = 0;
  return event->ByteSizeLong();
}

size_t Outbox::Write(Instant now, Subscription& subscription,
                     v1::ServerMessage& message) {
  const ObjectState& state = subscription.state;
  v1::Event* event = message.add_events();
  if (subscription.OwesUpdate()) {
    event->mutable_update()->set_same_body(subscription.version_sent ==
                                           state.copy->version);
    WriteUpdate(now, subscription, *state.copy, subscription.pull_ids.size(),
                *event->mutable_update());
  } else {
    Encode(*state.key, state.edges == EdgeState::kInvalid
                           ? event->mutable_invalidation()
                           : event->mutable_removal());
  }
  Settle(subscription);
  return event->ByteSizeLong();
}

// A transfer that has begun is finished, or a page that changes faster than it
// can be sent would never arrive.
void Outbox::WritePiece(Instant now, v1::ServerMessage& message) {
  Subscription& subscription =
      subscriptions_.at(std::get<const ObjectKey*>(large_.front()));
  if (!transfer_.copy) {
    if (!subscription.OwesLargeBody()) {
      Write(now, subscription, message);
      return;
    }
    transfer_ = {subscription.state.copy, 0, subscription.pull_ids.size()};
  }
  v1::BodyPiece* piece = message.add_events()->mutable_body_piece();
  piece->set_offset(transfer_.sent);
  piece->set_data(transfer_.copy->body->substr(transfer_.sent, kPieceBytes));
  transfer_.sent += piece->data().size();
  if (transfer_.sent < transfer_.copy->body->size()) return;

  const Transfer finished = std::exchange(transfer_, {});
  v1::Update* update = message.add_events()->mutable_update();
  update->set_body_in_pieces(true);
  WriteUpdate(now, subscription, *finished.copy, finished.pulls, *update);
  if (subscription.state.copy == finished.copy && subscription.pull_ids.empty())
    return Settle(subscription);
  // What was sent may be discarded at once, so later pulls cannot count on it.
  if (!subscription.pull_ids.empty()) subscription.version_sent = 0;
  MoveTo(subscription.pull_ids.empty() ? &ordered_ : &urgent_, subscription);
}

void Outbox::WriteUpdate(Instant now, Subscription& subscription,
                         const Copy& copy, size_t pulls, v1::Update& update) {
  std::vector<uint64_t>& ids = subscription.pull_ids;
  const auto answered_end = ids.begin() + static_cast<ptrdiff_t>(pulls);
  update.mutable_pull_ids()->Assign(ids.begin(), answered_end);
  ids.erase(ids.begin(), answered_end);
  Encode(*subscription.state.key, update.mutable_key());
  update.set_retention(RetentionFor(subscription.state.edges));
  Encode(now, copy, &update);
  subscription.version_sent = copy.version;
  subscription.was_sent = true;
}

// The agent is up to date with this object, or will be once the message
// arrives.
void Outbox::Settle(Subscription& subscription) {
  MoveTo(nullptr, subscription);
  subscription.state.copy = nullptr;
  if (subscription.state.edges == EdgeState::kAbsent)
    subscriptions_.erase(subscription.state.key.get());
}

}  // namespace freshet
