#ifndef FRESHET_AGENT_CACHE_INCOMING_COPIES_H_
#define FRESHET_AGENT_CACHE_INCOMING_COPIES_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "agent/cache/copy_store.h"
#include "agent/cache/edge_report.h"
#include "agent/cache/incoming_bodies.h"
#include "agent/cache/pending_requests.h"
#include "protocol/child/parent_session.h"

namespace freshet {

// Takes in the copies that the parent sends, whole, as deltas or as streams. It
// stores them, and gives up those that are no longer worth their updates.
class IncomingCopies {
 public:
  // What an update came to. Without `stored`, the readers must ask again.
  struct Arrival {
    std::vector<PendingRequest> answered;  // They have ended.
    std::shared_ptr<const StoredCopy> stored;
    bool is_kept = false;
  };

  // The first three must outlive it. `on_credit` is as for IncomingBodies.
  IncomingCopies(PendingRequests& requests, CopyStore& store,
                 ParentSession& session, std::shared_ptr<BodyMemory> memory,
                 std::function<void()> on_credit)
      : requests_(requests),
        store_(store),
        session_(session),
        memory_(std::move(memory)),
        bodies_(std::move(on_credit)) {}

  // Takes the update's copy, and leaves its key.
  Arrival OnUpdate(Instant now, from_parent::Update& update);
  // These two return a refusal if the body cannot be kept whole. The caller
  // must then end the request with it.
  std::optional<Refusal> OnStreamBegun(Instant now, uint64_t id,
                                       StreamHead head);
  std::optional<Refusal> OnStreamData(uint64_t id, const BodyPiece& piece);
  // For a body that comes straight from the origin. `source` reads `feed`.
  void OnOwnStream(Instant now, uint64_t id, StreamHead head,
                   std::shared_ptr<BodyFeed> feed,
                   std::shared_ptr<BodySource> source);
  // Gives the request's stream, if any, to its readers from `first_reader` on,
  // and counts their reads.
  void ShareStream(Instant now, PendingRequest& request,
                   size_t first_reader) const;

  IncomingBodies& bodies() { return bodies_; }
  const IncomingBodies& bodies() const { return bodies_; }
  void WriteCounts(EdgeReport& report) const;

 private:
  void ApplyDelta(from_parent::Update& update,
                  const std::vector<PendingRequest>& answered);
  void ChargeFor(Instant now, const from_parent::Update& update,
                 bool has_changed);
  void BeginStream(Instant now, PendingRequest& request, SharedStream stream);
  void GiveUp(const ObjectKey& key) const;
  std::optional<Refusal> RefusalIfNotKept(uint64_t id) const;
  size_t MaxObjectSize(const Url& url) const {
    return session_.sites()->RulesFor(url.host).max_object_size;
  }

  PendingRequests& requests_;
  CopyStore& store_;
  ParentSession& session_;
  const std::shared_ptr<BodyMemory> memory_;
  IncomingBodies bodies_;
  uint64_t updates_ = 0;
  uint64_t deltas_ = 0;
  uint64_t failed_deltas_ = 0;
  uint64_t unsubscriptions_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_INCOMING_COPIES_H_
