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

void Outbox::Offer(const ObjectState& state, bool subscribe) {
  auto found = subscriptions_.find(state.key.get());
  if (found == subscriptions_.end()) {
    if (!subscribe) return;
    found = subscriptions_.try_emplace(state.key.get()).first;
  }
  Subscription& subscription = found->second;
  const bool owes_answer = !subscription.pull_ids.empty();
  if (state.edges == EdgeState::kAbsent && subscription.version_sent == 0 &&
      !owes_answer) {
    // The agent never got it, so there is nothing to take back.
    if (subscription.is_queued) ordered_.erase(subscription.place);
    subscriptions_.erase(found);
    return;
  }
  // Readers who asked before a purge still get the copy that they were given.
  subscription.state = {
      state.key,
      owes_answer && !state.copy ? subscription.state.copy : state.copy,
      state.edges};
  if (!std::exchange(subscription.is_queued, true)) {
    subscription.place = ordered_.emplace(ordered_.end(), state.key.get());
  }
}

void Outbox::Answer(const ObjectState& state, uint64_t pull_id,
                    uint64_t held_version) {
  Subscription& subscription = subscriptions_[state.key.get()];
  if (!std::exchange(subscription.is_queued, true)) {
    subscription.place = urgent_.emplace(urgent_.end(), state.key.get());
  } else if (subscription.pull_ids.empty()) {
    urgent_.splice(urgent_.end(), ordered_, subscription.place);
  }
  // The body is left out only if every pull that is answered says it has it.
  const bool all_hold_it = subscription.pull_ids.empty() ||
                           subscription.version_sent == held_version;
  subscription.version_sent = all_hold_it ? held_version : 0;
  subscription.state = state;
  subscription.pull_ids.push_back(pull_id);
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
  while (queued() > 0 && bytes < kBatchBytes) {
    Queue& queue = urgent_.empty() ? ordered_ : urgent_;
    const Item item = std::move(queue.front());
    queue.pop_front();
    if (const auto* key = std::get_if<const ObjectKey*>(&item)) {
      bytes += Write(now, *key, message);
    } else if (const auto* barrier = std::get_if<Barrier>(&item)) {
      message.add_events()->mutable_barrier()->set_id(barrier->id);
    } else {
      v1::Event& event = *std::get<std::shared_ptr<v1::Event>>(item);
      bytes += event.ByteSizeLong();
      *message.add_events() = std::move(event);
    }
  }
}

size_t Outbox::Write(Instant now, const ObjectKey* key,
                     v1::ServerMessage& message) {
  Subscription& subscription = subscriptions_.at(key);
  const ObjectState& state = subscription.state;
  v1::Event* event = message.add_events();
  if (state.edges == EdgeState::kServing || !subscription.pull_ids.empty()) {
    v1::Update* update = event->mutable_update();
    Encode(*key, update->mutable_key());
    update->set_same_body(subscription.version_sent == state.copy->version);
    update->set_retention(RetentionFor(state.edges));
    update->mutable_pull_ids()->Assign(subscription.pull_ids.begin(),
                                       subscription.pull_ids.end());
    Encode(now, *state.copy, update);
    subscription.version_sent = state.copy->version;
  } else if (state.edges == EdgeState::kInvalid) {
    Encode(*key, event->mutable_invalidation());
  } else {
    Encode(*key, event->mutable_removal());
  }

  if (state.edges == EdgeState::kAbsent) {
    subscriptions_.erase(key);
  } else {
    subscription.state.copy = nullptr;
    subscription.pull_ids.clear();
    subscription.is_queued = false;
  }
  return event->ByteSizeLong();
}

}  // namespace freshet
