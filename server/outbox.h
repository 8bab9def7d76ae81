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
class Update;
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
// go first; the rest leaves in order, except that a large body goes a piece to
// a message, behind all that is small.
class Outbox {
 public:
  Outbox() = default;
  Outbox(const Outbox&) = delete;
  Outbox& operator=(const Outbox&) = delete;

  // Queues `state` if the agent has the object or is being sent it, or if
  // `subscribe` is set.
  void Offer(const ObjectState& state, bool subscribe);
  // REQUIRES: `state` has a copy. `held_version` is as the pull gave it.
  void Answer(const ObjectState& state, uint64_t pull_id,
              uint64_t held_version);

  // The agent has this version from an earlier session.
  void Assume(const KeyRef& key, uint64_t version);
  bool Has(const ObjectKey* key) const { return subscriptions_.contains(key); }

  void Send(v1::Event event);
  void SendFirst(v1::Event event);
  // Queues a barrier behind everything else. REQUIRES: `id` is the newest.
  void SendBarrier(uint64_t id);

  // Moves queued events into `message`, up to about kBatchBytes.
  void Drain(Instant now, v1::ServerMessage& message);

  size_t queued() const {
    return urgent_.size() + ordered_.size() + large_.size();
  }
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
    uint64_t version_sent = 0;  // Whose body need not be sent again.
    bool was_sent = false;      // The agent may have some version.
    bool owes_removal = false;
    std::vector<uint64_t> pull_ids;
    Queue* queue = nullptr;  // Null unless it is queued.
    Queue::iterator place;

    bool OwesUpdate() const {
      return state.edges == EdgeState::kServing || !pull_ids.empty();
    }
    bool OwesLargeBody() const;
  };
  // The large body that is on its way. Its object is the first in large_.
  struct Transfer {
    std::shared_ptr<const Copy> copy;
    size_t sent = 0;
    size_t pulls = 0;  // How many of the object's it answers.
  };

  void MoveTo(Queue* queue, Subscription& subscription);
  void AbandonLargeBody(Subscription& subscription);
  // Returns the size of what it added.
  static size_t WriteOvertakenRemoval(Subscription& subscription,
                                      v1::ServerMessage& message);
  size_t Write(Instant now, Subscription& subscription,
               v1::ServerMessage& message);
  void WritePiece(Instant now, v1::ServerMessage& message);
  static void WriteUpdate(Instant now, Subscription& subscription,
                          const Copy& copy, size_t pulls, v1::Update& update);
  void Settle(Subscription& subscription);

  absl::flat_hash_map<const ObjectKey*, Subscription> subscriptions_;
  Queue urgent_;
  Queue ordered_;
  Queue large_;
  Transfer transfer_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_OUTBOX_H_
