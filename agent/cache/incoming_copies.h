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
// Outage does the same for copies from the origin.
class IncomingCopies {
 public:
  // What it works on, all of which must outlive it.
  struct Cache {
    PendingRequests& requests;
    CopyStore& store;
    ParentSession& session;
    std::shared_ptr<BodyMemory> memory;
  };

  // What an update came to. Without `stored`, the readers must ask again.
  struct Arrival {
    std::vector<PendingRequest> answered;  // They have ended.
    std::shared_ptr<const StoredCopy> stored;
    bool is_kept = false;
  };

  // `on_credit` is as for IncomingBodies.
  IncomingCopies(Cache cache, std::function<void()> on_credit)
      : cache_(std::move(cache)), bodies_(std::move(on_credit)) {}

  // Takes the update's copy, and leaves its key.
  Arrival OnUpdate(Instant now, from_parent::Update& update);
  // These two return a refusal if the body cannot be kept whole. The caller
  // must then end the request with it.
  std::optional<Refusal> OnStreamBegun(Instant now, uint64_t id,
                                       StreamHead head);
  std::optional<Refusal> OnStreamData(uint64_t id, const BodyPiece& piece);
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
  void GiveUp(const ObjectKey& key) const;
  std::optional<Refusal> RefusalIfNotKept(uint64_t id) const;
  size_t MaxObjectSize(const Url& url) const {
    return cache_.session.sites()->RulesFor(url.host).max_object_size;
  }

  const Cache cache_;
  IncomingBodies bodies_;
  uint64_t updates_ = 0;
  uint64_t deltas_ = 0;
  uint64_t failed_deltas_ = 0;
  uint64_t unsubscriptions_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_INCOMING_COPIES_H_
