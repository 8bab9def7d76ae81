#include "server/coordinator.h"

#include <algorithm>
#include <chrono>

#include "base/check.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

// A reader's POST waits for its purge, so one stopped agent must not hold it
// for long.
constexpr Duration kWritePurgeTimeout = std::chrono::milliseconds(250);

}  // namespace

Coordinator::Coordinator(Instant now, const SiteOptions& options)
    : agents_(options.history.last_purge, options.history.first_version),
      shard_(now, {.lineage = options.history.lineage},
             options.history.last_purge),
      site_(now, options, agents_, shard_) {}

absl::Status Coordinator::OnAgentMessage(Instant now, AgentId agent,
                                         const v1::AgentMessage& wire) {
  absl::StatusOr<ChildMessage> message = agents_.Receive(now, agent, wire);
  if (!message.ok()) return message.status();
  if (const std::optional<Hello>& hello = message->hello) {
    agents_.Welcome(now, agent, *hello, shard_.LastPurgeSeenBy(*hello),
                    {site_.options().rules, shard().lineage, shard().view,
                     shard_.began(), false});
  }
  site_.OnInventory(now, agent, *message);
  Outbox& outbox = *agents_.Find(agent);
  for (const auto& [id, write] : message->writes) {
    // Most writes go to URLs that are never kept, and need no barrier.
    if (const size_t matched = site_.OnWrite(now, write); matched == 0) {
      outbox.ConfirmWrite(id);
    } else {
      writes_[agents_.AwaitConfirmations(now + kWritePurgeTimeout, matched)] = {
          agent, id};
    }
  }
  const uint64_t ping = message->ping;
  site_.OnTraffic(now, agent, *std::move(message));
  if (ping != 0) outbox.Pong(ping);
  return absl::OkStatus();
}

bool Coordinator::NextMessage(Instant now, AgentId agent, std::string& wire) {
  const SiteOptions& options = site_.options();
  const double cost = options.budget_unit == BudgetUnit::kRequests
                          ? 1
                          : site_.scheduler().typical_cost();
  const auto agents = static_cast<double>(agents_.size());
  const auto limit =
      static_cast<double>(site_.fetcher().gate().limit().limit());
  return agents_.NextMessage(
      now, agent, {options.scheduler.budget / cost / agents, limit / agents},
      wire);
}

PurgeId Coordinator::Purge(Instant now, Selector selector) {
  return agents_.AwaitConfirmations(now + kPurgeTimeout,
                                    site_.Purge(now, std::move(selector)));
}

void Coordinator::OnPublished(Instant now, const Url& url) {
  // The origin may have had no such page, which agents would remember.
  if (site_.Notify(now, {.urls = {url}}) == 0 ||
      site_.results().LastRefusal(url) != Reason::kNone)
    agents_.ClearHitForPass();
}

void Coordinator::TakeShard(Instant now, ShardTerms terms) {
  FRESHET_CHECK(agents_.size() == 0);
  const View before = shard().view;
  shard_ = ShardOwnership(now, std::move(terms), agents_.last_purge());
  site_.OnShardChanged(now, before);
}

Coordinator::Actions Coordinator::Poll(Instant now) {
  Actions actions{site_.Poll(now)};
  for (FinishedPurge& purge : agents_.TakeFinishedPurges(now)) {
    const auto write = writes_.extract(purge.id);
    if (write.empty()) {
      actions.finished_purges.push_back(std::move(purge));
    } else if (Outbox* writer = agents_.Find(write.mapped().first)) {
      writer->ConfirmWrite(write.mapped().second);
    }
  }
  actions.agents_with_news = agents_.AgentsWithNews(now);
  actions.wake_at = std::min(actions.wake_at, agents_.NextDeadline(now));
  return actions;
}

}  // namespace freshet
