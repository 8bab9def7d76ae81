#ifndef FRESHET_PROTOCOL_PARENT_CHILD_SESSIONS_H_
#define FRESHET_PROTOCOL_PARENT_CHILD_SESSIONS_H_

#include <algorithm>
#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "cache/rules/site_table.h"
#include "protocol/parent/outbox.h"
#include "protocol/view.h"

namespace freshet {

namespace v1 {
class AgentMessage;
class ServerMessage;

}  // namespace v1

// Never reused.
using AgentId = uint64_t;
using PurgeId = uint64_t;

struct AgentReport {
  std::string name;
  size_t objects = 0;
  size_t queued = 0;
  double silent_seconds = 0;
  // From queuing an event to hearing that it was applied, or the wait so far.
  double lag = 0;
  // For how long the agent will rely on us, as far as it has confirmed.
  double lease = 0;
  uint64_t listeners = 0;  // At the agent and below it.
};

// What a purge reports when it is complete.
struct PurgeResult {
  size_t matched = 0;
  std::vector<std::string> unconfirmed_agents = {};
};

struct FinishedPurge {
  PurgeId id = 0;
  PurgeResult result = {};
};

// What a parent tells each child that joins.
struct WelcomeTerms {
  const SiteTable& sites;
  uint64_t lineage;
  const View& view;
  Instant view_began;
  bool from_relay;
};

// What a child may use, of the origins and of its parent's memory.
struct ChildAllowance {
  OriginShares shares;
  uint64_t copy_limit = 0;  // Zero sets none.
  QuotaShares quota_shares = {};
};

// The children that are sent an object's new state.
enum class Reach : uint8_t {
  kHolders,      // Those that have the object.
  kSubscribers,  // Also those that take every pushed page.
  kEveryone,
};

// The parent's side of the protocol, which a server and a relay share. It
// checks and decodes what the children send, and keeps their outboxes,
// heartbeats, delays and confirmations of purges. It takes `now` and does no
// I/O.
class ChildSessions {
 public:
  // Purges are numbered from `next_purge` on. `last_purge` is the newest of
  // earlier runs. `packing_memory` bounds the packed bodies that are kept for
  // further children.
  ChildSessions(PurgeId last_purge, PurgeId next_purge,
                size_t packing_memory = 8 << 20)
      : packer_(packing_memory),
        last_purge_(last_purge),
        next_purge_(next_purge) {}

  // An error means that the child broke the protocol and should be cut off. If
  // the message has a hello, the caller must welcome the child before it
  // receives more from it.
  absl::StatusOr<ChildMessage> Receive(Instant now, AgentId id,
                                       const v1::AgentMessage& wire);

  // `confirmed` is the newest purge that the child is known to have applied, or
  // nothing if it comes from another lineage. REQUIRES: `id` is new.
  void Welcome(Instant now, AgentId id, const Hello& hello,
               std::optional<PurgeId> confirmed, const WelcomeTerms& terms);

  // These four are for a child that is connected.
  // Its inventory has been corrected, and it gets pushed objects from now on.
  void Resume(AgentId id);
  bool HasResumed(AgentId id) const { return agents_.at(id).resumed; }
  bool IsReached(AgentId id, Reach reach) const {
    return agents_.at(id).IsReached(reach);
  }
  bool MissedPurges(AgentId id) const {
    return purges_in_progress_ > 0 || agents_.at(id).confirmed < last_purge_;
  }

  void Remove(AgentId id);

  // Nothing, or null, if the agent is not connected.
  std::optional<std::string> NameOf(AgentId id) const {
    const auto found = agents_.find(id);
    return found == agents_.end() ? std::nullopt
                                  : std::optional(found->second.name);
  }
  Outbox* Find(AgentId id);

  // An agent may reconnect before its old stream is seen to have ended.
  bool HasNamesake(AgentId id) const {
    return std::ranges::any_of(agents_, [&](const auto& other) {
      return other.first != id && other.second.name == agents_.at(id).name;
    });
  }

  // As Outbox's, but they do nothing if the agent has gone.
  void Answer(AgentId id, const UpstreamRequest& request,
              const ObjectState& state, const Headers& unshared = {}) {
    if (Outbox* outbox = Find(id)) outbox->Answer(request, state, unshared);
  }
  void Refuse(AgentId id, const UpstreamRequest& request,
              const Refusal& refusal) {
    if (Outbox* outbox = Find(id)) outbox->Refuse(request.id, refusal);
  }
  void AnswerPermit(AgentId id, uint64_t request_id,
                    std::optional<Duration> wait);

  // Call it before the state of the new `version` is distributed, so that
  // children that hold `earlier` get a delta.
  void OnReplaced(uint64_t serial, const Copy& earlier, uint64_t version) {
    if (packing_children_ > 0) packer_.OnReplaced(serial, earlier, version);
  }
  void Distribute(const ObjectState& state, Reach reach = Reach::kHolders);
  void SendRules(const SiteTable& sites);
  // Has every child drop its hit-for-pass marks.
  void ClearHitForPass();
  // See Event.purge_mark.
  void SetPurgeMark(uint64_t mark);

  // Between these two, a purge is removing objects and has no barrier yet. An
  // agent that joins meanwhile counts as having missed it.
  void BeginPurge() { ++purges_in_progress_; }
  void EndPurge() { --purges_in_progress_; }
  // Starts to wait until every agent has applied what is queued for it now. A
  // relay gives the number that its parent gave.
  PurgeId AwaitConfirmations(Instant deadline, size_t matched,
                             std::optional<PurgeId> number = std::nullopt);

  // Hands over each purge that is confirmed or out of time, once.
  std::vector<FinishedPurge> TakeFinishedPurges(Instant now);

  // Writes a ServerMessage, or returns false if the agent is due none. Updates
  // that nobody waits for gather a little, the longer the more agents there
  // are, since a message costs as much as fifty of them.
  bool NextMessage(Instant now, AgentId id,
                   absl::FunctionRef<ChildAllowance()> allowance,
                   SerializedMessage& wire);

  bool HasQueued(AgentId id) const {
    const auto found = agents_.find(id);
    return found != agents_.end() && (found->second.outbox.queued() > 0 ||
                                      found->second.outbox.is_pressing());
  }
  // The most events that wait for one agent.
  size_t LongestQueue() const;
  bool HasStreamsFrom(Instant time) const;
  std::vector<AgentId> AgentsWithNews(Instant now);

  // The next message or purge deadline that is after `now`.
  Instant NextDeadline(Instant now) const;

  void set_position(TierPosition position) { position_ = position; }
  // For each tier below, the longest time that an event takes to reach it.
  std::vector<double> TierDelays() const;
  // How long an event takes to reach an agent, smoothed over all of them.
  double typical_delay() const { return typical_delay_; }

  std::vector<AgentReport> Report(Instant now) const;
  SiteCounts Listeners() const;
  size_t size() const { return agents_.size(); }
  PurgeId last_purge() const { return last_purge_; }
  uint64_t events_sent() const { return events_sent_; }
  uint64_t bytes_sent() const { return bytes_sent_; }
  const PackedBodies& packer() const { return packer_; }

 private:
  struct Agent {
    // When it is next due a message.
    Instant NewsAt() const;
    bool IsReached(Reach reach) const {
      return resumed &&
             reach > (picks_pages ? Reach::kSubscribers : Reach::kHolders);
    }

    Instant heartbeat_at;
    Instant batch_at;
    bool resumed = false;
    bool was_listed = false;  // By AgentsWithNews, since its last message.
    bool clears_hit_for_pass = false;
    bool picks_pages = false;
    bool takes_packed_bodies = false;
    OriginShare least_share;
    Instant allowance_at = Instant::min();  // When it is next worked out.
    Outbox outbox;

    std::string name;
    Instant heard_at;
    std::optional<PurgeId> confirmed;
    bool has_sent_inventory = false;
    SiteCounts listeners;
    bool reports_traffic = false;
    size_t last_message_bytes = 0;

    Instant probe_at = kNever;  // When the next probe may be sent.
    uint64_t probes = 0;
    std::optional<Instant> probed_at;          // Set while one is open.
    std::optional<Instant> answered_probe_at;  // When that one was queued.
    Duration lag{};
    double delay = 0;  // One way, smoothed.
    std::vector<double> delays_below;
  };

  struct OpenPurge {
    FinishedPurge outcome;
    Instant deadline;
  };

  void OnBarrier(Agent& agent, const v1::AgentMessage& message);
  void OnProbeAnswered(Instant now, Agent& agent,
                       const v1::AgentMessage& message);
  void Probe(Instant now, Agent& agent) const;
  void SendPurgeMark(Agent& agent) const;
  static void WriteAllowance(const ChildAllowance& allowance, Agent& agent,
                             v1::ServerMessage& message);
  Instant NextBatchAt(Instant now, AgentId id) const;

  PackedBodies packer_;
  UpdateRun last_run_;
  size_t packing_children_ = 0;
  std::map<AgentId, Agent> agents_;
  std::deque<OpenPurge> purges_;
  int purges_in_progress_ = 0;
  std::set<std::string> left_during_purges_;  // The names of agents.
  PurgeId last_purge_;
  PurgeId next_purge_;
  uint64_t purge_mark_ = 0;
  TierPosition position_;
  uint64_t events_sent_ = 0;
  uint64_t bytes_sent_ = 0;
  double typical_delay_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_PARENT_CHILD_SESSIONS_H_
