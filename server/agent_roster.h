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
};

struct FinishedPurge {
  PurgeId id = 0;
  PurgeResult result = {};
};

// The connected agents: their outboxes, their heartbeats, and which purges they
// have confirmed.
class AgentRoster {
 public:
  // REQUIRES: `id` is new.
  Outbox& Add(Instant now, AgentId id, std::string name);
  void Remove(AgentId id);
  // Null if the agent is not connected.
  Outbox* Find(AgentId id);
  void OnHeard(Instant now, AgentId id, uint64_t confirmed_barrier);

  // Tells the agents that have the object, or all if `everywhere` is set.
  void Publish(const ObjectState& state, bool everywhere);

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
  uint64_t events_sent() const { return events_sent_; }

 private:
  struct Agent {
    bool HasNews(Instant now) const {
      return outbox.queued() > 0 || heartbeat_at <= now;
    }

    std::string name;
    Outbox outbox;
    Instant heard_at;
    Instant heartbeat_at;
    PurgeId confirmed = 0;
  };
  struct OpenPurge {
    FinishedPurge outcome;
    Instant deadline;
  };

  std::map<AgentId, Agent> agents_;
  std::deque<OpenPurge> purges_;
  PurgeId last_purge_ = 0;
  uint64_t events_sent_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_AGENT_ROSTER_H_
