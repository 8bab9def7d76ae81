#ifndef FRESHET_SERVER_AGENT_ROSTER_H_
#define FRESHET_SERVER_AGENT_ROSTER_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "scheduler/time.h"
#include "server/outbox.h"
#include "server/selector.h"

namespace freshet {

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

struct FinishedPurge {
  PurgeId id = 0;
  PurgeResult result = {};
};

// The connected agents: their outboxes, their heartbeats, and which purges they
// have confirmed.
class AgentRoster {
 public:
  // Purges are numbered from `next_purge` on. `last_purge` is the newest of
  // earlier runs.
  AgentRoster(PurgeId last_purge, PurgeId next_purge)
      : last_purge_(last_purge), next_purge_(next_purge) {}

  // `confirmed` is the newest purge that it is known to have applied; nothing,
  // if its history is another's. REQUIRES: `id` is new.
  Outbox& Add(Instant now, AgentId id, std::string name,
              std::optional<PurgeId> confirmed);
  // Its inventory is complete, and it gets pushed objects from now on.
  void Resume(AgentId id);
  // REQUIRES, for both: the agent is connected.
  bool HasResumed(AgentId id) const { return agents_.at(id).resumed; }
  bool MissedPurges(AgentId id) const {
    return agents_.at(id).confirmed < last_purge_;
  }
  void Remove(AgentId id);
  // Null if the agent is not connected.
  Outbox* Find(AgentId id);
  void OnHeard(Instant now, AgentId id, uint64_t confirmed_barrier);

  // Measures the agent's lag from now on.
  void StartProbing(AgentId id) { agents_.at(id).probe_at = Instant::min(); }
  void OnProbeAnswered(Instant now, AgentId id, uint64_t probe);
  // How long an event takes to reach an agent, smoothed over all of them.
  double typical_delay() const { return typical_delay_; }

  // Tells the agents that have the object, or all if `everywhere` is set.
  void Publish(const ObjectState& state, bool everywhere);

  void Broadcast(const v1::Event& event);
  void ForgetBypasses();

  // Starts to wait until every agent has applied what is queued for it now.
  PurgeId AwaitConfirmations(Instant deadline, size_t matched);
  // Hands over each purge that is confirmed or out of time, once.
  std::vector<FinishedPurge> TakeFinishedPurges(Instant now);

  // Returns false if the agent is due neither an event nor a heartbeat.
  bool NextMessage(Instant now, AgentId id, v1::ServerMessage& message);
  std::vector<AgentId> AgentsWithNews(Instant now) const;
  // The next heartbeat or purge deadline that is after `now`.
  Instant NextDeadline(Instant now) const;

  std::vector<AgentReport> Report(Instant now) const;
  size_t size() const { return agents_.size(); }
  PurgeId last_purge() const { return last_purge_; }
  uint64_t events_sent() const { return events_sent_; }

 private:
  struct Agent {
    bool HasNews(Instant now) const {
      return outbox.queued() > 0 || forget_bypasses || heartbeat_at <= now;
    }

    std::string name;
    Outbox outbox;
    Instant heard_at;
    Instant heartbeat_at;
    std::optional<PurgeId> confirmed;
    bool resumed = false;
    bool forget_bypasses = false;
    Instant probe_at = kNever;  // When the next may go.
    uint64_t probes = 0;
    std::optional<Instant> probed_at;          // Set while one is open.
    std::optional<Instant> answered_probe_at;  // When that one was queued.
    Duration lag{};
  };
  struct OpenPurge {
    FinishedPurge outcome;
    Instant deadline;
  };

  std::map<AgentId, Agent> agents_;
  std::deque<OpenPurge> purges_;
  PurgeId last_purge_;
  PurgeId next_purge_;
  uint64_t events_sent_ = 0;
  double typical_delay_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_AGENT_ROSTER_H_
