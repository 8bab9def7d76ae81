#include "protocol/parent/child_sessions.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "base/check.h"
#include "protocol/codec.h"
#include "protocol/limits.h"
#include "protocol/rules_codec.h"

namespace freshet {
namespace {

constexpr size_t kLongestName = 200;
constexpr size_t kMostNamesInAPurge = 10'000;
constexpr Duration kGatheringPerAgent = std::chrono::microseconds(250);
constexpr Duration kLongestGathering = std::chrono::milliseconds(25);
// Agents' batches leave in phases, so that none holds up the loop. Each phase
// serialises the updates anew.
constexpr int64_t kAgentsInAPhase = 32;
constexpr int64_t kMostPhases = 8;

std::string CheckedName(const std::string& name) {
  return name.size() > kLongestName ? "(a very long name)" : name;
}

}  // namespace

Instant ChildSessions::Agent::NewsAt() const {
  if (outbox.is_pressing() || clears_hit_for_pass) return Instant::min();
  return outbox.queued() > 0 ? batch_at : heartbeat_at;
}

absl::StatusOr<ChildMessage> ChildSessions::Receive(
    Instant now, AgentId id, const v1::AgentMessage& wire) {
  const auto found = agents_.find(id);
  const bool is_known = found != agents_.end();
  if (wire.has_hello() == is_known) {
    return absl::InvalidArgumentError(
        "a stream's first message, and no other, must have `hello`");
  }
  if (is_known && found->second.has_sent_inventory ? wire.has_inventory()
                                                   : !wire.pulls().empty()) {
    return absl::InvalidArgumentError(
        "the inventory must be completed once, before any pull");
  }
  if (is_known) {
    Agent& agent = found->second;
    agent.heard_at = now;
    agent.has_sent_inventory |= wire.inventory().complete();
    agent.listeners.clear();
    for (const auto& [site, count] : wire.listeners())
      agent.listeners[site] = count;
    if (agent.resumed) OnBarrier(agent, wire);
    for (const v1::StreamCredit& credit : wire.credits()) {
      if (credit.cancel()) agent.outbox.CancelStream(credit.pull_id());
      agent.outbox.OnCredit(credit.pull_id(), credit.up_to_offset());
    }
    if (wire.answered_probe() == agent.probes && agent.probed_at)
      OnProbeAnswered(now, agent, wire);
  }
  absl::StatusOr<ChildMessage> message = Decode(wire);
  if (message.ok() && is_known && !found->second.reports_traffic)
    message->traffic.reset();
  return message;
}

void ChildSessions::Welcome(Instant now, AgentId id, const Hello& hello,
                            std::optional<PurgeId> confirmed,
                            const WelcomeTerms& terms) {
  FRESHET_CHECK(!agents_.contains(id));
  Agent& agent = agents_[id];
  agent.name = CheckedName(hello.name);
  agent.heard_at = agent.heartbeat_at = agent.batch_at = now;
  agent.confirmed = confirmed;
  agent.picks_pages = hello.picks_pages;
  agent.reports_traffic = hello.reports_traffic;
  agent.takes_packed_bodies = hello.takes_packed_bodies;
  if (hello.takes_packed_bodies) {
    agent.outbox.set_packer(&packer_);
    ++packing_children_;
  }
  if (hello.answers_probes) agent.probe_at = now;

  v1::Event event;
  v1::Welcome& welcome = *event.mutable_welcome();
  Encode(terms.sites, welcome.mutable_rules());
  welcome.set_lineage(terms.lineage);
  welcome.set_missed_purges(MissedPurges(id));
  welcome.set_from_relay(terms.from_relay);
  if (terms.view.is_cluster()) {
    terms.view.WriteTo(*welcome.mutable_view());
    Encode(now - terms.view_began, welcome.mutable_view_age());
  }
  agent.outbox.SendFirst(std::move(event));
}

void ChildSessions::OnBarrier(Agent& agent, const v1::AgentMessage& message) {
  const PurgeId before = agent.confirmed.value_or(0);
  agent.confirmed =
      std::max(before, std::min(message.confirmed_barrier(), last_purge_));
  if (message.unconfirmed_agents().empty()) return;
  for (OpenPurge& purge : purges_) {
    if (purge.outcome.id <= before || purge.outcome.id > agent.confirmed)
      continue;
    std::vector<std::string>& names = purge.outcome.result.unconfirmed_agents;
    for (const std::string& name : message.unconfirmed_agents()) {
      if (names.size() < kMostNamesInAPurge) names.push_back(CheckedName(name));
    }
  }
}

void ChildSessions::OnProbeAnswered(Instant now, Agent& agent,
                                    const v1::AgentMessage& message) {
  agent.lag = now - *agent.probed_at;
  const double one_way = ToSeconds(std::min(agent.lag, kSilenceLimit)) / 2;
  agent.delay += (one_way - agent.delay) / (agent.answered_probe_at ? 4 : 1);
  typical_delay_ += (one_way - typical_delay_) / 8;
  agent.answered_probe_at = std::exchange(agent.probed_at, std::nullopt);
  agent.delays_below.clear();
  for (const auto& delay : message.delays_below()) {
    if (agent.delays_below.size() < kMostTiers)
      agent.delays_below.push_back(ToSeconds(Decode(delay)));
  }
}

void ChildSessions::Resume(AgentId id) {
  Agent& agent = agents_.at(id);
  agent.resumed = agent.has_sent_inventory = true;
  v1::Event event;
  event.mutable_resumed()->set_id(last_purge_);
  agent.outbox.Send(std::move(event));
  SendPurgeMark(agent);
}

void ChildSessions::Remove(AgentId id) {
  const auto node = agents_.extract(id);
  if (node.empty()) return;
  if (node.mapped().takes_packed_bodies) --packing_children_;
  // It may still be serving readers, so open purges count it as unconfirmed.
  for (OpenPurge& purge : purges_) {
    if (node.mapped().confirmed < purge.outcome.id)
      purge.outcome.result.unconfirmed_agents.push_back(node.mapped().name);
  }
  if (purges_in_progress_ > 0) left_during_purges_.insert(node.mapped().name);
}

Outbox* ChildSessions::Find(AgentId id) {
  const auto found = agents_.find(id);
  return found == agents_.end() ? nullptr : &found->second.outbox;
}

void ChildSessions::AnswerPermit(AgentId id, uint64_t request_id,
                                 std::optional<Duration> wait) {
  v1::Event event;
  event.mutable_permit()->set_id(request_id);
  if (wait) Encode(*wait, event.mutable_permit()->mutable_wait());
  if (Outbox* outbox = Find(id)) outbox->Send(std::move(event));
}

void ChildSessions::Distribute(const ObjectState& state, Reach reach) {
  if (agents_.empty()) return;
  const SharedStateRef shared = Share(state);
  for (auto& [id, agent] : agents_)
    agent.outbox.OfferSoon(shared, agent.IsReached(reach));
}

void ChildSessions::SendRules(const SiteTable& sites) {
  v1::Event event;
  Encode(sites, event.mutable_rules());
  for (auto& [id, agent] : agents_) agent.outbox.Send(event);
}

void ChildSessions::ClearHitForPass() {
  for (auto& [id, agent] : agents_) agent.clears_hit_for_pass = true;
}

void ChildSessions::SetPurgeMark(uint64_t mark) {
  if (std::exchange(purge_mark_, mark) == mark) return;
  for (auto& [id, agent] : agents_) SendPurgeMark(agent);
}

void ChildSessions::SendPurgeMark(Agent& agent) const {
  if (purge_mark_ == 0 || !agent.resumed) return;
  v1::Event event;
  event.set_purge_mark(purge_mark_);
  agent.outbox.Send(std::move(event));
}

PurgeId ChildSessions::AwaitConfirmations(Instant deadline, size_t matched,
                                          std::optional<PurgeId> number) {
  last_purge_ = number ? *number : next_purge_++;
  for (auto& [id, agent] : agents_) {
    if (number) agent.outbox.RefuseUnkeptAnswers();
    agent.outbox.SendBarrier(last_purge_);
  }
  purges_.push_back({{last_purge_,
                      {.matched = matched,
                       .unconfirmed_agents = {left_during_purges_.begin(),
                                              left_during_purges_.end()}}},
                     deadline});
  if (purges_in_progress_ == 0) left_during_purges_.clear();
  return last_purge_;
}

std::vector<FinishedPurge> ChildSessions::TakeFinishedPurges(Instant now) {
  std::vector<FinishedPurge> finished;
  if (purges_.empty()) return finished;
  PurgeId confirmed_by_all = last_purge_;
  for (const auto& [id, agent] : agents_)
    confirmed_by_all = std::min(confirmed_by_all, agent.confirmed.value_or(0));
  std::erase_if(purges_, [&](const OpenPurge& purge) {
    if (purge.outcome.id > confirmed_by_all && now < purge.deadline)
      return false;
    finished.push_back(purge.outcome);
    return true;
  });
  for (FinishedPurge& purge : finished) {
    for (const auto& [id, agent] : agents_) {
      if (agent.confirmed < purge.id)
        purge.result.unconfirmed_agents.push_back(agent.name);
    }
  }
  return finished;
}

void ChildSessions::Probe(Instant now, Agent& agent) const {
  v1::Event event;
  v1::Probe& probe = *event.mutable_probe();
  probe.set_id(++agent.probes);
  probe.set_tier(position_.tier + 1);
  Encode(FromSeconds(position_.delay + agent.delay), probe.mutable_delay());
  agent.outbox.Send(std::move(event));
  agent.probed_at = now;
  agent.probe_at = now + kHeartbeatInterval;
}

Instant ChildSessions::NextBatchAt(Instant now, AgentId id) const {
  const Duration gap =
      std::min(kGatheringPerAgent * std::ssize(agents_), kLongestGathering);
  const int64_t phases =
      std::min(1 + std::ssize(agents_) / kAgentsInAPhase, kMostPhases);
  const Duration phase = gap * (static_cast<int64_t>(id) % phases) / phases;
  return now + gap - (now.time_since_epoch() + phase) % gap;
}

void ChildSessions::WriteAllowance(const ChildAllowance& allowance,
                                   Agent& agent, v1::ServerMessage& message) {
  message.set_copy_limit(allowance.copy_limit);
  for (const auto& [site, limits] : allowance.quota_shares) {
    v1::QuotaShare& share = *message.add_quota_shares();
    share.set_site(site);
    for (const CountPerPeriod& limit : limits) {
      v1::QuotaShare::Limit& added = *share.add_limits();
      added.set_requests(limit.count);
      Encode(limit.period, added.mutable_period());
    }
  }
  agent.least_share =
      std::ranges::min(allowance.shares, {}, &OriginShare::rate);
  if (allowance.shares.size() == 1) return;
  for (const OriginShare& share : allowance.shares) {
    v1::OriginShare& added = *message.add_site_shares();
    added.set_fetches(share.rate);
    added.set_concurrency(share.concurrency);
  }
}

bool ChildSessions::NextMessage(Instant now, AgentId id,
                                absl::FunctionRef<ChildAllowance()> allowance,
                                SerializedMessage& wire) {
  const auto found = agents_.find(id);
  if (found == agents_.end() || found->second.NewsAt() > now) return false;
  Agent& agent = found->second;
  if (agent.resumed && agent.probe_at <= now && !agent.probed_at)
    Probe(now, agent);
  v1::ServerMessage rest;
  if (agent.allowance_at <= now) {
    WriteAllowance(allowance(), agent, rest);
    agent.allowance_at = now + kHeartbeatInterval / 2;
  }
  rest.set_fetch_share(agent.least_share.rate);
  rest.set_concurrency_share(agent.least_share.concurrency);
  rest.set_forget_bypasses(std::exchange(agent.clears_hit_for_pass, false));
  wire.own.reserve(agent.last_message_bytes * 3 / 2);
  rest.SerializeToString(&wire.own);
  MessageWriter message(wire);
  agent.outbox.Drain(now, last_run_, message);

  agent.last_message_bytes = std::min(wire.own.size(), kBatchBytes);
  agent.was_listed = false;
  agent.heartbeat_at = now + kHeartbeatInterval;
  agent.batch_at = NextBatchAt(now, id);
  events_sent_ += message.events();
  bytes_sent_ += wire.size();
  return true;
}

size_t ChildSessions::LongestQueue() const {
  size_t longest = 0;
  for (const auto& [id, agent] : agents_)
    longest = std::max(longest, agent.outbox.queued());
  return longest;
}

bool ChildSessions::HasStreamsFrom(Instant time) const {
  return std::ranges::any_of(agents_, [&](const auto& entry) {
    return entry.second.outbox.HasStreamsFrom(time);
  });
}

std::vector<AgentId> ChildSessions::AgentsWithNews(Instant now) {
  std::vector<AgentId> ids;
  for (auto& [id, agent] : agents_) {
    if (agent.NewsAt() > now) continue;
    // An agent that has not taken its last message is slow, so from now on
    // newer updates replace the queued ones.
    if (std::exchange(agent.was_listed, true)) agent.outbox.Collapse();
    ids.push_back(id);
  }
  return ids;
}

Instant ChildSessions::NextDeadline(Instant now) const {
  Instant next = kNever;
  for (const auto& [id, agent] : agents_) {
    const Instant news_at = agent.NewsAt();
    next = std::min(next, news_at > now ? news_at : now + kHeartbeatInterval);
  }
  for (const OpenPurge& purge : purges_) next = std::min(next, purge.deadline);
  return next;
}

std::vector<double> ChildSessions::TierDelays() const {
  std::vector<double> delays;
  for (const auto& [id, agent] : agents_) {
    delays.resize(std::max(delays.size(), 1 + agent.delays_below.size()));
    for (size_t tier = 0; tier <= agent.delays_below.size(); ++tier) {
      delays[tier] = std::max(
          delays[tier],
          agent.delay + (tier == 0 ? 0 : agent.delays_below[tier - 1]));
    }
  }
  return delays;
}

std::vector<AgentReport> ChildSessions::Report(Instant now) const {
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
    for (const auto& [site, count] : agent.listeners)
      reports.back().listeners += count;
  }
  return reports;
}

SiteCounts ChildSessions::Listeners() const {
  SiteCounts all;
  for (const auto& [id, agent] : agents_) AddCounts(agent.listeners, all);
  return all;
}

}  // namespace freshet
