#ifndef FRESHET_AGENT_RELAY_RELAY_H_
#define FRESHET_AGENT_RELAY_RELAY_H_

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "agent/cache/edge_cache.h"
#include "protocol/parent/child_sessions.h"
#include "protocol/parent/traffic_guess.h"

namespace freshet {

// Serves agents one tier down from one EdgeCache, in the server's own protocol.
// Versions, lineage and the numbers of purges pass through unchanged, so a
// child can move to any other parent. It has children only while its cache has
// a server; when that ends they are dismissed, to find a parent that has.
//
// Like the cache it takes `now` and does no I/O. Not thread-safe.
class Relay {
 public:
  // A child that reports no read of an object for this long loses it.
  static constexpr Duration kLease = std::chrono::seconds(60);

  struct Actions {
    std::vector<AgentId> children_with_news;
    std::vector<AgentId> dismissed;  // Their streams are to be closed.
    Instant wake_at = kNever;
  };

  // `cache` must outlive it. REQUIRES: the cache has had no session.
  explicit Relay(EdgeCache& cache);

  // An error means that the child should be cut off.
  absl::Status OnChildMessage(Instant now, AgentId id,
                              const v1::AgentMessage& wire);
  void OnChildGone(AgentId id);
  bool NextMessage(Instant now, AgentId id, SerializedMessage& wire) {
    return sessions_->NextMessage(
        now, id,
        [this] {
          return ChildAllowance{
              cache_.own_shares(), 0,
              cache_.session().quotas().WithoutSeats().shares()};
        },
        wire);
  }

  // Must follow each use of the cache, with what that changed. Returns whether
  // Poll may have something new.
  bool Follow(Instant now, const std::vector<CopyStore::Change>& changes);

  [[nodiscard]] Actions Poll(Instant now);

  std::vector<AgentReport> Report(Instant now) const {
    return sessions_->Report(now);
  }
  SiteCounts Listeners() const { return sessions_->Listeners(); }

 private:
  using Task = std::function<void(Instant)>;

  // Tells the cache that a request needs no answer, once it is destroyed.
  struct Interest {
    ~Interest() { source.request_stop(); }
    std::stop_source source;
  };
  struct Child {
    std::map<uint64_t, Interest> requests;        // That await their answers.
    absl::flat_hash_map<KeyRef, Instant> leases;  // To when each ends.
    // These three wait until the child can be resumed.
    std::vector<Holding> holdings;
    std::vector<Url> served_directly;
    std::vector<UpstreamRequest> early_requests;
  };

  void AfterSync(const std::vector<Url>& served_directly, Task task);
  void Resume(Instant now, AgentId id);
  void Read(Instant now, AgentId id, const UpstreamRequest& request);
  void Answer(Instant now, AgentId id, const UpstreamRequest& request,
              const ReadResult& result);
  void CountReads(Instant now, Child& child, const ChildMessage& message);
  void AskPermit(Instant now, AgentId id, const PermitRequest& request);

  void StartOver();
  bool FollowSession(Instant now);
  void ExpireLeases(Instant now);
  KeyRef Subscribe(Instant now, AgentId id, const ObjectKey& key);
  ObjectState StateOf(const KeyRef& key) const;

  EdgeCache& cache_;
  ParentFacts seen_;  // As of the last Follow.
  std::optional<ChildSessions> sessions_;
  std::map<AgentId, Child> children_;
  std::vector<Task> tasks_;  // From the cache's callbacks, for the next Follow.
  std::vector<std::pair<AgentId, Hello>> owed_welcomes_;
  std::vector<AgentId> dismissed_;
  // The keys on which some child has a lease.
  absl::flat_hash_map<ObjectKey, KeyRef> keys_;
  TrafficGuess traffic_guess_;
  uint64_t last_serial_ = 0;
  Instant expire_at_ = {};
  Instant delays_due_at_ = {};
};

}  // namespace freshet

#endif  // FRESHET_AGENT_RELAY_RELAY_H_
