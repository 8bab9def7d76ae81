#ifndef FRESHET_SERVER_OUTBOX_H_
#define FRESHET_SERVER_OUTBOX_H_

#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "net/cache/copy.h"
#include "scheduler/scheduler_types.h"
#include "scheduler/time.h"
#include "server/catalog.h"

namespace freshet {

namespace v1 {
class Event;
class ServerMessage;
}  // namespace v1

// What the edges should hold for one object.
struct ObjectState {
  KeyRef key;
  std::shared_ptr<const Copy> copy;  // Null only if `edges` is kAbsent.
  EdgeState edges = EdgeState::kAbsent;
};

// What one agent holds, and what it is still to be sent. An object is queued at
// most once, and a newer state replaces the queued one in its place, so a slow
// agent costs memory for each object and not for each change. Answers to pulls
// go first; the rest leaves in order.
class Outbox {
 public:
  // Queues `state` if the agent has the object or is being sent it, or if
  // `subscribe` is set.
  void Offer(const ObjectState& state, bool subscribe);
  // REQUIRES: `state` has a copy. `held_version` is as the pull gave it.
  void Answer(const ObjectState& state, uint64_t pull_id,
              uint64_t held_version);

  void Send(v1::Event event);
  void SendFirst(v1::Event event);
  // Queues a barrier behind everything else. REQUIRES: `id` is the newest.
  void SendBarrier(uint64_t id);

  // Moves queued events into `message`, up to about kBatchBytes.
  void Drain(Instant now, v1::ServerMessage& message);

  size_t queued() const { return urgent_.size() + ordered_.size(); }
  size_t subscriptions() const { return subscriptions_.size(); }

 private:
  struct Barrier {
    uint64_t id;
  };
  using Item =
      std::variant<const ObjectKey*, std::shared_ptr<v1::Event>, Barrier>;
  using Queue = std::list<Item>;

  struct Subscription {
    ObjectState state;
    uint64_t version_sent = 0;
    std::vector<uint64_t> pull_ids;  // If any, `place` is in urgent_.
    bool is_queued = false;
    Queue::iterator place;
  };

  // Returns the size of what it added.
  size_t Write(Instant now, const ObjectKey* key, v1::ServerMessage& message);

  absl::flat_hash_map<const ObjectKey*, Subscription> subscriptions_;
  Queue urgent_;
  Queue ordered_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_OUTBOX_H_
