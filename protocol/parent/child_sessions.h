#ifndef FRESHET_PROTOCOL_PARENT_CHILD_SESSIONS_H_
#define FRESHET_PROTOCOL_PARENT_CHILD_SESSIONS_H_

#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cache/fetch_rules.h"
#include "protocol/parent/outbox.h"
#include "protocol/view.h"

namespace freshet {

namespace v1 {
class AgentMessage;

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
  const FetchRules& rules;
  uint64_t lineage;
  const View& view;
  Instant view_began;
  bool from_relay;
};

// The parent's side of the protocol, which a server and a relay share. It
// checks and decodes what the children send, and keeps their outboxes,
// heartbeats, delays and confirmations of purges. It takes `now` and does no
// I/O.
class ChildSessions {
 public:
  // Purges are numbered from `next_purge` on. `last_purge` is the newest of
  // earlier runs.
  ChildSessions(PurgeId last_purge, PurgeId next_purge)
      : last_purge_(last_purge), next_purge_(next_purge) {}

  // An error means that the child broke the protocol and should be cut off. If
  // the message has a hello, the caller must welcome the child before it
  // receives more from it.
  absl::StatusOr<ChildMessage> Receive(Instant now, AgentId id,
                                       const v1::AgentMessage& wire);

  // `confirmed` is the newest purge that the child is known to have applied, or
  // nothing if it comes from another lineage. REQUIRES: `id` is new.
  void Welcome(Instant now, AgentId id, const Hello& hello,
               std::optional<PurgeId> confirmed, const WelcomeTerms& terms);

  // These three are for a child that is connected.
  // Its inventory has been corrected, and it gets pushed objects from now on.
  void Resume(AgentId id);
  bool HasResumed(AgentId id) const { return agents_.at(id).resumed; }
  bool MissedPurges(AgentId id) const {
    return agents_.at(id).confirmed < last_purge_;
  }

  void Remove(AgentId id);

  // Null if the agent is not connected.
  Outbox* Find(AgentId id);

  // As Outbox's, but they do nothing if the agent has gone.
  void Answer(AgentId id, const UpstreamRequest& request,
              const ObjectState& state, const Headers& unshared = {}) {
    if (Outbox* outbox = Find(id)) outbox->Answer(request, state, unshared);
  }
  void Refuse(AgentId id, const UpstreamRequest& request,
              const Refusal& refusal) {
    if (Outbox* outbox = Find(id)) outbox->Refuse(request.id, refusal);
  }

  // Tells the agents that have the object, or all if `everywhere` is set.
  void Distribute(const ObjectState& state, bool everywhere);
  void SendRules(const FetchRules& rules);
  // Has every child drop its hit-for-pass marks.
  void ClearHitForPass();
  // See Event.purge_mark.
  void SetPurgeMark(uint64_t mark);

  // Starts to wait until every agent has applied what is queued for it now. A
  // relay gives the number that its parent gave.
  PurgeId AwaitConfirmations(Instant deadline, size_t matched,
                             std::optional<PurgeId> number = std::nullopt);

  // Hands over each purge that is confirmed or out of time, once.
  std::vector<FinishedPurge> TakeFinishedPurges(Instant now);

  // Writes a ServerMessage, or returns false if the agent is due none. Updates
  // that nobody waits for gather a little, the longer the more agents there
  // are, since a message costs as much as fifty of them.
  bool NextMessage(Instant now, AgentId id, OriginShare share,
                   std::string& wire);

  bool HasQueued(AgentId id) const {
    const auto found = agents_.find(id);
    return found != agents_.end() && (found->second.outbox.queued() > 0 ||
                                      found->second.outbox.is_pressing());
  }
  std::vector<AgentId> AgentsWithNews(Instant now);

  // The next message or purge deadline that is after `now`.
  Instant NextDeadline(Instant now) const;

  void set_position(TierPosition position) { position_ = position; }
  // For each tier below, the longest time that an event takes to reach it.
  std::vector<double> TierDelays() const;
  // How long an event takes to reach an agent, smoothed over all of them.
  double typical_delay() const { return typical_delay_; }

  std::vector<AgentReport> Report(Instant now) const;
  size_t size() const { return agents_.size(); }
  PurgeId last_purge() const { return last_purge_; }
  uint64_t events_sent() const { return events_sent_; }
  uint64_t bytes_sent() const { return bytes_sent_; }

 private:
  struct Agent {
    // When it is next due a message.
    Instant NewsAt() const;

    Instant heartbeat_at;
    Instant batch_at;
    bool resumed = false;
    bool was_listed = false;  // By AgentsWithNews, since its last message.
    bool clears_hit_for_pass = false;
    Outbox outbox;

    std::string name;
    Instant heard_at;
    std::optional<PurgeId> confirmed;
    bool has_sent_inventory = false;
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
  Instant NextBatchAt(Instant now, AgentId id) const;

  std::map<AgentId, Agent> agents_;
  std::deque<OpenPurge> purges_;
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
