#include "server/coordinator.h"

#include <algorithm>
#include <functional>

#include "base/check.h"
#include "protocol/limits.h"
#include "scheduler/strategy.h"

namespace freshet {
namespace {

// A reader's POST waits for its purge, so one stopped agent must not hold it
// for long.
constexpr Duration kWritePurgeTimeout = std::chrono::milliseconds(250);
// Remembering which version an agent holds takes this much, in a hash table
// that has just grown. All agents together get a quarter of the objects' memory
// for that.
constexpr size_t kBytesPerHolding = 40;
constexpr size_t kLeastCopyLimit = 1000;

size_t MemoryOf(const std::vector<SiteOptions>& sites) {
  size_t bytes = 0;
  for (const SiteOptions& site : sites) bytes += site.max_memory;
  return bytes;
}

std::deque<Site> MakeSites(Instant now, std::vector<SiteOptions> all,
                           ChildSessions& agents, const ShardOwnership& shard) {
  std::deque<Site> sites;
  for (SiteOptions& options : all) {
    options.place = {sites.size(), all.size()};
    sites.emplace_back(now, std::move(options), agents, shard);
  }
  return sites;
}

SiteTable TableOf(const std::deque<Site>& sites) {
  std::vector<SiteRules> rules;
  for (const Site& site : sites) {
    const SiteOptions& options = site.options();
    rules.push_back({options.name, options.hosts, options.edge_origin,
                     options.rules,
                     !StrategyOf(options.scheduler).follows_readers});
  }
  return SiteTable(std::move(rules));
}

// Returns what each of `parts` calls when it is done. The last calls `done`.
Site::Done Gather(size_t parts, Site::Done done) {
  if (parts == 1) return done;
  return [done = std::move(done),
          totals = std::make_shared<std::pair<size_t, size_t>>(parts, 0)](
             Instant now, size_t matched) {
    auto& [open, all] = *totals;
    all += matched;
    if (--open == 0) done(now, all);
  };
}

}  // namespace

Coordinator::Coordinator(Instant now, std::vector<SiteOptions> sites)
    : max_memory_(MemoryOf(sites)),
      agents_(sites.at(0).history.last_purge, sites[0].history.first_version,
              max_memory_ / 32),
      shard_(now, {.lineage = sites[0].history.lineage},
             sites[0].history.last_purge),
      sites_(MakeSites(now, std::move(sites), agents_, shard_)),
      table_(TableOf(sites_)) {}

absl::Status Coordinator::OnAgentMessage(Instant now, AgentId agent,
                                         const v1::AgentMessage& wire) {
  absl::StatusOr<ChildMessage> message = agents_.Receive(now, agent, wire);
  if (!message.ok()) return message.status();
  if (const std::optional<Hello>& hello = message->hello) {
    agents_.Welcome(
        now, agent, *hello, shard_.LastPurgeSeenBy(*hello),
        {table_, shard().lineage, shard().view, shard_.began(), false});
    if (!agents_.HasNamesake(agent))
      lost_agents_.OnJoined(*agents_.NameOf(agent));
    // In a cluster, another server soon takes the place of one that is lost.
    if (hello->seat != 0 && !shard().view.is_cluster()) {
      seats_[agent] = hello->seat;
      for (Site& site : sites_) {
        site.quota().seats().Join(hello->seat);
        site.OnQuotaChanged();
      }
    }
  }
  Outbox& outbox = *agents_.Find(agent);
  const bool ends_inventory = message->ends_inventory;
  const uint64_t ping = message->ping;
  const auto writes = std::move(message->writes);
  if (!message->traffic) message->traffic = traffic_guess_.Of(*message, table_);
  std::vector<ChildMessage> parts = SplitBySite(*std::move(message), outbox);
  for (size_t index = 0; index < sites_.size(); ++index)
    sites_[index].OnInventory(now, agent, parts[index]);
  if (ends_inventory) {
    agents_.Resume(agent);
    for (Site& site : sites_) site.OnResumed(now, agent);
  }
  for (const auto& [id, write] : writes) OnWrite(now, agent, id, write);
  for (size_t index = 0; index < sites_.size(); ++index)
    sites_[index].OnTraffic(now, agent, std::move(parts[index]));
  if (ping != 0) outbox.Pong(ping);
  return absl::OkStatus();
}

void Coordinator::OnAgentGone(Instant now, AgentId agent) {
  if (std::optional<std::string> name = agents_.NameOf(agent);
      name && !agents_.HasNamesake(agent))
    lost_agents_.OnGone(now, *std::move(name));
  agents_.Remove(agent);
  if (const auto seat = seats_.extract(agent); !seat.empty()) {
    for (Site& site : sites_) site.quota().seats().Leave(now, seat.mapped());
  }
}

// What the agent holds or asks for on a host of no site is refused here.
std::vector<ChildMessage> Coordinator::SplitBySite(ChildMessage message,
                                                   Outbox& outbox) const {
  std::vector<ChildMessage> parts(sites_.size());
  if (table_.has_only_main()) {
    parts[0] = std::move(message);
    return parts;
  }
  for (const Holding& holding : message.holdings) {
    if (!table_.IndexOf(holding.key.url.host)) outbox.Revoke(holding.key);
  }
  for (const UpstreamRequest& request : message.requests) {
    if (!table_.IndexOf(request.url.host))
      outbox.Refuse(request.id,
                    {.reason = Reason::kUnknownHost, .hit_for_pass = true});
  }
  const auto deal = [&](auto list, auto url_of) {
    for (auto& item : message.*list) {
      if (const std::optional<size_t> index =
              table_.IndexOf(std::invoke(url_of, item).host))
        (parts[*index].*list).push_back(std::move(item));
    }
  };
  const auto url_of_key = [](const auto& item) -> const Url& {
    return item.key.url;
  };
  for (const Url& url : message.served_directly) {
    for (size_t index = 0; index < parts.size(); ++index) {
      if (url.host == kEveryHost || table_.IndexOf(url.host) == index)
        parts[index].served_directly.push_back(url);
    }
  }
  deal(&ChildMessage::holdings, url_of_key);
  deal(&ChildMessage::evicted, &ObjectKey::url);
  deal(&ChildMessage::requests, &UpstreamRequest::url);
  deal(&ChildMessage::crowds, &Crowd::url);
  deal(&ChildMessage::origin_pauses, [](const OriginPause& pause) {
    return Url{pause.host, "/"};
  });
  for (PermitRequest& request : message.permit_requests)
    parts[IndexFor({request.host, "/"})].permit_requests.push_back(
        std::move(request));
  deal(&ChildMessage::reads, url_of_key);
  deal(&ChildMessage::obstacles, &Obstacle::url);
  deal(&ChildMessage::accepted_writes, [](const AcceptedWrites& writes) {
    return Url{writes.host, "/"};
  });
  const auto index_of = [&](const std::string& name) {
    return table_.Named(name.empty() ? SiteRules().name : name);
  };
  for (const auto& [name, count] : message.passed_requests) {
    if (const std::optional<size_t> index = index_of(name))
      parts[*index].passed_requests[name] = count;
  }
  for (ChildMessage& part : parts) part.traffic.emplace();
  for (auto& [name, traffic] : *message.traffic) {
    if (const std::optional<size_t> index = index_of(name))
      (*parts[*index].traffic)[name] = std::move(traffic);
  }
  return parts;
}

void Coordinator::OnWrite(Instant now, AgentId agent, uint64_t id,
                          const Write& write) {
  const auto confirm = [this, agent, id](const FinishedPurge& /*purge*/) {
    if (Outbox* writer = agents_.Find(agent)) writer->ConfirmWrite(id);
  };
  const bool is_everywhere = write.host == kEveryHost;
  const std::optional<size_t> index = table_.IndexOf(write.host);
  if (!index && !is_everywhere) return confirm({});
  agents_.BeginPurge();
  const Site::Done done =
      Gather(is_everywhere ? sites_.size() : 1,
             [=, this](Instant then, size_t matched) {
               agents_.EndPurge();
               // Most writes go to URLs that are never kept, and need no
               // barrier. Tags may yet name a fetch that is in flight.
               if (matched == 0 && write.tags.empty())
                 return ConfirmUnmatched(then, agent, id, write);
               purges_[agents_.AwaitConfirmations(then + kWritePurgeTimeout,
                                                  matched)] = confirm;
             });
  if (!is_everywhere) return sites_[*index].OnWrite(now, write, done);
  for (Site& site : sites_) site.OnWrite(now, write, done);
}

// In a cluster, another server could take a URL over and know of no promise.
void Coordinator::ConfirmUnmatched(Instant now, AgentId agent, uint64_t id,
                                   const Write& write) {
  Outbox* writer = agents_.Find(agent);
  if (writer == nullptr) return;
  const std::optional<size_t> index = table_.IndexOf(write.host);
  writer->ConfirmWrite(
      id, write.takes_promises && index && write.host != kEveryHost &&
                  !shard().view.is_cluster()
              ? sites_[*index].unkept().Promise(
                    now, write, sites_[*index].options().rules.routes)
              : std::vector<std::string>());
}

void Coordinator::SetRoom(size_t bytes) {
  for (Site& site : sites_)
    site.SetMemoryShare(std::min(
        static_cast<double>(bytes) / static_cast<double>(max_memory_), 1.0));
}

size_t Coordinator::MemoryBytes() const {
  size_t bytes = 0;
  for (const Site& site : sites_) bytes += site.memory_bytes();
  return bytes;
}

bool Coordinator::HasReadersFrom(Instant time) const {
  return std::ranges::any_of(sites_, [&](const Site& site) {
    return site.fetcher().HasReadersFrom(time);
  });
}

size_t Coordinator::CopyLimit() const {
  return std::max(
      max_memory_ / 4 / kBytesPerHolding / std::max<size_t>(agents_.size(), 1),
      kLeastCopyLimit);
}

ChildAllowance Coordinator::Allowance(AgentId agent) const {
  OriginShares shares;
  QuotaShares quota_shares;
  for (const Site& site : sites_) {
    const SiteOptions& options = site.options();
    const double cost = options.budget_unit == BudgetUnit::kRequests
                            ? 1
                            : site.scheduler().typical_cost();
    shares.push_back(
        {options.scheduler.budget / cost,
         static_cast<double>(site.fetcher().gate().limit().limit())});
    if (options.rules.is_metered)
      quota_shares[options.name] =
          site.quota().ShareOf(seats_.contains(agent) ? seats_.at(agent) : 0);
  }
  return {DividedBy(std::move(shares), agents_.size()), CopyLimit(),
          std::move(quota_shares)};
}

bool Coordinator::NextMessage(Instant now, AgentId agent,
                              SerializedMessage& wire) {
  return agents_.NextMessage(
      now, agent, [&] { return Allowance(agent); }, wire);
}

Coordinator::SiteParts Coordinator::Split(Selector selector) const {
  selector.AddPostedReads(table_);
  SiteParts parts;
  if (table_.has_only_main()) {
    selector.StripIgnoredQueries(table_);
    parts.emplace_back(0, std::move(selector));
    return parts;
  }
  for (size_t index = 0; index < sites_.size(); ++index) {
    if (std::optional<Selector> part = selector.PartFor(table_, index))
      parts.emplace_back(index, *std::move(part));
  }
  return parts;
}

void Coordinator::Notify(Instant now, Selector selector,
                         std::function<void(size_t)> done) {
  SiteParts parts = Split(std::move(selector));
  if (parts.empty()) return done(0);
  const Site::Done finish_part = Gather(
      parts.size(), [done = std::move(done)](Instant /*now*/, size_t matched) {
        done(matched);
      });
  for (auto& [index, part] : parts)
    sites_[index].Notify(now, std::move(part), finish_part);
}

void Coordinator::Purge(Instant now, SiteParts parts, PurgeDone done) {
  agents_.BeginPurge();
  const Site::Done finish_part = Gather(
      parts.size() + 1,
      [this, done = std::move(done)](Instant then, size_t matched) {
        agents_.EndPurge();
        purges_[agents_.AwaitConfirmations(then + kPurgeTimeout, matched)] =
            done;
      });
  for (auto& [index, part] : std::exchange(parts, {}))
    sites_[index].Purge(now, std::move(part), finish_part);
  finish_part(now, 0);
}

void Coordinator::OnPublished(Instant now, const Url& url) {
  Site& site = sites_[IndexFor(url)];
  site.disk().RemoveNamed({.urls = {url}});
  // The origin may have had no such page, which agents would remember.
  site.Notify(
      now, {.urls = {url}},
      [this, was_refused = site.results().LastRefusal(url) != Reason::kNone](
          Instant /*now*/, size_t matched) {
        if (matched == 0 || was_refused) agents_.ClearHitForPass();
      });
}

void Coordinator::SendRules() {
  table_ = TableOf(sites_);
  agents_.SendRules(table_);
}

void Coordinator::TakeShard(Instant now, ShardTerms terms) {
  FRESHET_CHECK(agents_.size() == 0);
  const View before = shard().view;
  shard_ = ShardOwnership(now, std::move(terms), agents_.last_purge());
  for (Site& site : sites_) site.OnShardChanged(now, before);
}

Coordinator::Actions Coordinator::Poll(Instant now) {
  Actions actions;
  for (Site& site : sites_)
    actions.wake_at = std::min(
        actions.wake_at, actions.sites.emplace_back(site.Poll(now)).wake_at);
  for (FinishedPurge& purge : agents_.TakeFinishedPurges(now)) {
    PurgeDone done = std::move(purges_.extract(purge.id).mapped());
    actions.completions.emplace_back(
        [done = std::move(done), finished = std::move(purge)] {
          done(finished);
        });
  }
  // A completion may queue an event.
  if (!actions.completions.empty()) actions.wake_at = now;
  actions.agents_with_news = agents_.AgentsWithNews(now);
  actions.wake_at = std::min(actions.wake_at, agents_.NextDeadline(now));
  return actions;
}

}  // namespace freshet
