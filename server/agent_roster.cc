#include "server/agent_roster.h"

#include <algorithm>
#include <utility>

#include "freshet/v1/edge.pb.h"
#include "net/stream/protocol.h"

namespace freshet {

Outbox& AgentRoster::Add(Instant now, AgentId id, std::string name,
                         std::optional<PurgeId> confirmed) {
  Agent& agent = agents_[id];
  agent.name = std::move(name);
  agent.heard_at = agent.heartbeat_at = now;
  agent.confirmed = confirmed;
  return agent.outbox;
}

void AgentRoster::Resume(AgentId id) {
  Agent& agent = agents_.at(id);
  agent.resumed = true;
  v1::Event event;
  event.mutable_resumed()->set_id(last_purge_);
  agent.outbox.Send(std::move(event));
}

void AgentRoster::Broadcast(const v1::Event& event) {
  for (auto& [id, agent] : agents_) agent.outbox.Send(event);
}

void AgentRoster::ForgetBypasses() {
  for (auto& [id, agent] : agents_) agent.forget_bypasses = true;
}

void AgentRoster::Remove(AgentId id) {
  const auto node = agents_.extract(id);
  if (node.empty()) return;
  // It may well be serving still, cut off from us.
  for (OpenPurge& purge : purges_) {
    if (node.mapped().confirmed < purge.outcome.id) {
      purge.outcome.result.unconfirmed_agents.push_back(node.mapped().name);
    }
  }
}

Outbox* AgentRoster::Find(AgentId id) {
  const auto found = agents_.find(id);
  return found == agents_.end() ? nullptr : &found->second.outbox;
}

void AgentRoster::OnHeard(Instant now, AgentId id, uint64_t confirmed_barrier) {
  Agent& agent = agents_.at(id);
  agent.heard_at = now;
  if (agent.resumed)
    agent.confirmed = std::max(agent.confirmed.value_or(0),
                               std::min(confirmed_barrier, last_purge_));
}

void AgentRoster::OnProbeAnswered(Instant now, AgentId id, uint64_t probe) {
  Agent& agent = agents_.at(id);
  if (probe != agent.probes || !agent.probed_at) return;
  agent.lag = now - *agent.probed_at;
  agent.answered_probe_at = std::exchange(agent.probed_at, std::nullopt);
  typical_delay_ +=
      (ToSeconds(std::min(agent.lag, kSilenceLimit)) / 2 - typical_delay_) / 8;
}

void AgentRoster::Publish(const ObjectState& state, bool everywhere) {
  for (auto& [id, agent] : agents_)
    agent.outbox.Offer(state, everywhere && agent.resumed);
}

PurgeId AgentRoster::AwaitConfirmations(Instant deadline, size_t matched) {
  last_purge_ = next_purge_++;
  for (auto& [id, agent] : agents_) agent.outbox.SendBarrier(last_purge_);
  purges_.push_back({{last_purge_, {.matched = matched}}, deadline});
  return last_purge_;
}

std::vector<FinishedPurge> AgentRoster::TakeFinishedPurges(Instant now) {
  std::vector<FinishedPurge> finished;
  if (purges_.empty()) return finished;
  PurgeId confirmed_by_all = last_purge_;
  for (const auto& [id, agent] : agents_) {
    confirmed_by_all = std::min(confirmed_by_all, agent.confirmed.value_or(0));
  }
  std::erase_if(purges_, [&](const OpenPurge& purge) {
    if (purge.outcome.id > confirmed_by_all && now < purge.deadline)
      return false;
    finished.push_back(purge.outcome);
    return true;
  });
  for (FinishedPurge& purge : finished) {
    for (const auto& [id, agent] : agents_) {
      if (agent.confirmed < purge.id) {
        purge.result.unconfirmed_agents.push_back(agent.name);
      }
    }
  }
  return finished;
}

bool AgentRoster::NextMessage(Instant now, AgentId id,
                              v1::ServerMessage& message) {
  const auto found = agents_.find(id);
  if (found == agents_.end() || !found->second.HasNews(now)) return false;
  Agent& agent = found->second;
  if (agent.resumed && agent.probe_at <= now && !agent.probed_at) {
    v1::Event event;
    event.mutable_probe()->set_id(++agent.probes);
    agent.outbox.Send(std::move(event));
    agent.probed_at = now;
    agent.probe_at = now + kHeartbeatInterval;
  }
  agent.outbox.Drain(now, message);
  message.set_forget_bypasses(std::exchange(agent.forget_bypasses, false));
  agent.heartbeat_at = now + kHeartbeatInterval;
  events_sent_ += message.events_size();
  return true;
}

std::vector<AgentId> AgentRoster::AgentsWithNews(Instant now) const {
  std::vector<AgentId> ids;
  for (const auto& [id, agent] : agents_) {
    if (agent.HasNews(now)) ids.push_back(id);
  }
  return ids;
}

Instant AgentRoster::NextDeadline(Instant now) const {
  Instant next = kNever;
  for (const auto& [id, agent] : agents_) {
    next = std::min(next, agent.heartbeat_at > now ? agent.heartbeat_at
                                                   : now + kHeartbeatInterval);
  }
  for (const OpenPurge& purge : purges_) next = std::min(next, purge.deadline);
  return next;
}

std::vector<AgentReport> AgentRoster::Report(Instant now) const {
  std::vector<AgentReport> reports;
  reports.reserve(agents_.size());
  for (const auto& [id, agent] : agents_) {
    // A stream that is blocked takes no probe, and an old agent answers none.
    const Instant waiting_since =
        agent.probed_at.value_or(std::min(agent.heartbeat_at, now));
    const Instant lease_end =
        agent.answered_probe_at.value_or(agent.heard_at) + kSilenceLimit;
    reports.push_back({agent.name, agent.outbox.subscriptions(),
                       agent.outbox.queued(), ToSeconds(now - agent.heard_at),
                       ToSeconds(std::max(agent.lag, now - waiting_since)),
                       ToSeconds(std::max(lease_end, now) - now)});
  }
  return reports;
}

}  // namespace freshet
