#ifndef FRESHET_PROTOCOL_PARENT_OUTBOX_H_
#define FRESHET_PROTOCOL_PARENT_OUTBOX_H_

#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "protocol/parent/message_writer.h"
#include "protocol/parent/stream_sender.h"
#include "protocol/parent/update_run.h"

namespace freshet {

// What one agent holds, and what it is still to be sent. An object is queued at
// most once, and a newer state replaces the queued one in its place, so a slow
// agent costs memory for each object and not for each change. Answers to
// requests go first; the rest leaves in order, except that a large body goes a
// piece to a message, behind all that is small.
class Outbox {
 public:
  Outbox() = default;
  Outbox(const Outbox&) = delete;
  Outbox& operator=(const Outbox&) = delete;

  // The agent takes packed bodies. `packer` must outlive this.
  void set_packer(PackedBodies* packer) { packer_ = packer; }

  // Queues the state if the agent has the object or is being sent it, or if
  // `subscribe` is set.
  void Offer(const SharedStateRef& shared, bool subscribe);
  void Offer(const ObjectState& state, bool subscribe) {
    Offer(Share(state), subscribe);
  }

  // As Offer, but much cheaper for a small update that is soon sent. Such
  // updates do not replace each other until Collapse is called.
  void OfferSoon(const SharedStateRef& shared, bool subscribe);
  void Collapse();

  // `unshared` are headers for the reader who asked, which the copy lacks.
  // REQUIRES: `state` has a copy.
  void Answer(const UpstreamRequest& request, const ObjectState& state,
              const Headers& unshared = {});
  void Refuse(uint64_t request_id, const Refusal& refusal);
  void SendHints(uint64_t request_id, const Headers& hints);

  // Sends a body as it arrives. The request is still to be answered or refused.
  // An answer waits for the end of that body, and becomes a refusal if the copy
  // is replaced or purged meanwhile.
  void Stream(uint64_t request_id, StreamHead head,
              std::shared_ptr<BodySource> source) {
    streams_.Open(request_id, std::move(head), std::move(source));
  }
  void OnCredit(uint64_t request_id, uint64_t up_to_offset) {
    streams_.OnCredit(request_id, up_to_offset);
  }
  void CancelStream(uint64_t request_id);
  // Removes a copy that the agent listed in its inventory. This leaves before
  // the answer to any request.
  void Revoke(const ObjectKey& key);
  // These two follow all that is queued.
  void ConfirmWrite(uint64_t write_id,
                    const std::vector<std::string>& unkept_targets = {});
  void Pong(uint64_t ping);

  // The agent has this version from an earlier session.
  void Assume(const KeyRef& key, uint64_t version);

  // Whether the agent has the object, or is being sent it.
  bool Has(uint64_t serial);

  void Send(v1::Event event);
  void SendFirst(v1::Event event);

  // For a relay, before a barrier. It hears of no purge of a copy that it does
  // not keep, so such a copy must not arrive after the barrier.
  void RefuseUnkeptAnswers();
  // Queues a barrier behind everything else. Ids must rise.
  void SendBarrier(uint64_t id);

  // Moves queued events into an empty message, up to about kBatchBytes. All
  // outboxes may share one `run`.
  void Drain(Instant now, UpdateRun& run, MessageWriter& message);

  size_t queued() const {
    return urgent_.size() + ordered_.size() + large_.size() + recent_.size();
  }
  // Whether somebody waits for what is queued, or it is more than one message.
  bool is_pressing() const {
    return is_pressing_ || !urgent_.empty() || streams_.HasNews();
  }
  bool HasStreamsFrom(Instant time) const { return streams_.HasAnyFrom(time); }
  // The objects that the agent has been sent and still holds.
  size_t subscriptions() const { return held_.size(); }

 private:
  struct Barrier {
    uint64_t id;
  };
  using Item = std::variant<uint64_t, std::shared_ptr<v1::Event>, Barrier>;
  using Queue = std::list<Item>;

  struct Pending {
    bool OwesUpdate() const {
      return state->retention == Retention::kServe || !request_ids.empty();
    }
    bool OwesLargeBody() const;

    SharedStateRef state;
    uint64_t version_sent = 0;  // Whose body need not be sent again.
    bool was_sent = false;      // The agent may have some version.
    bool owes_removal = false;
    std::vector<uint64_t> request_ids = {};
    bool all_close_at_barriers = true;  // Of those requests.
    Queue* queue = nullptr;
    Queue::iterator place = {};
  };

  // The large body that is on its way. Its object is the first in large_.
  struct Transfer {
    SharedStateRef shared;
    size_t sent = 0;
    size_t requests = 0;  // How many waiting requests it answers.
    std::optional<PackedBody> packed = std::nullopt;
    bool is_discarded = false;  // It is only for those requests.
  };

  struct LateAnswer {
    UpstreamRequest request;
    ObjectState state;
  };

  void AnswerLate(const UpstreamRequest& request, const ObjectState& state);
  bool UpdateLateAnswers(const ObjectState& state);
  void RefuseLateAnswers(
      absl::FunctionRef<bool(const ObjectState&)> is_overtaken);
  bool Knows(uint64_t serial) const {
    return held_.contains(serial) || pending_.contains(serial);
  }
  void WriteRecent(Instant now, UpdateRun& run, MessageWriter& message);
  Pending* Open(uint64_t serial, bool subscribe);
  void MoveTo(Queue* queue, Pending& pending);
  void OnLargeBodyPurged(Pending& pending);
  static void WriteOvertakenRemoval(Pending& pending, MessageWriter& message);
  void Write(Instant now, Pending& pending, MessageWriter& message);
  void WritePiece(Instant now, MessageWriter& message);
  void WriteSmallUpdate(Instant now, const SharedState& shared,
                        uint64_t held_version,
                        absl::Span<const uint64_t> request_ids,
                        MessageWriter& message);
  std::optional<PackedBody> Pack(const SharedState& shared,
                                 uint64_t held_version);
  static void OnUpdateWritten(Pending& pending, uint64_t version,
                              size_t requests);
  void Settle(Pending& pending);

  // Objects go by the serials of their keys.
  absl::flat_hash_map<uint64_t, uint64_t> held_;  // To the version last sent.
  absl::flat_hash_map<uint64_t, Pending> pending_;
  Queue urgent_;
  Queue ordered_;
  Queue large_;
  // Small updates, in order. It is empty unless the queues are.
  std::vector<SharedStateRef> recent_;
  Transfer transfer_;
  PackedBodies* packer_ = nullptr;
  size_t bytes_packed_ = 0;  // For the present message.
  StreamSender streams_;
  std::map<uint64_t, LateAnswer> late_answers_;  // By request.
  bool is_pressing_ = false;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_PARENT_OUTBOX_H_
