#ifndef FRESHET_SERVER_COORDINATOR_H_
#define FRESHET_SERVER_COORDINATOR_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "cache/rules/site_table.h"
#include "protocol/parent/child_sessions.h"
#include "protocol/parent/traffic_guess.h"
#include "server/cluster/shard_ownership.h"
#include "server/lost_agents.h"
#include "server/site/site.h"

namespace freshet {

// The top of the server's logic. It has what all sites share, which is the
// agents' sessions and the server's shard, and passes each part of a message on
// to the Site that it is about. Like the scheduler it takes `now`, does no I/O,
// and returns what to do from Poll, which must follow any other change. Not
// thread-safe.
class Coordinator {
 public:
  struct Actions {
    std::vector<Site::Actions> sites;
    // Call NextMessage for each when it can take one.
    std::vector<AgentId> agents_with_news;
    // To call, for the purges that have finished.
    std::vector<std::function<void()>> completions;
    Instant wake_at = kNever;
  };
  // For each site that a selector concerns, its index and its part.
  using SiteParts = std::vector<std::pair<size_t, Selector>>;

  // REQUIRES: the sites are as a SiteTable needs them, and share one history.
  Coordinator(Instant now, std::vector<SiteOptions> sites);
  Coordinator(Instant now, const SiteOptions& site)
      : Coordinator(now, std::vector{site}) {}

  // An agent joins with its first message. An error means that it broke the
  // protocol and should be cut off.
  absl::Status OnAgentMessage(Instant now, AgentId agent,
                              const v1::AgentMessage& wire);
  void OnAgentGone(Instant now, AgentId agent);
  // Returns false if the agent is due no message.
  bool NextMessage(Instant now, AgentId agent, SerializedMessage& wire);

  SiteParts Split(Selector selector) const;
  // `done` gets the number of objects named: at once, or from a later Poll if
  // they are many.
  void Notify(Instant now, Selector selector, std::function<void(size_t)> done);
  // `done` comes from a later Poll, within kPurgeTimeout of when the last
  // object was removed.
  using PurgeDone = std::function<void(const FinishedPurge&)>;
  void Purge(Instant now, SiteParts parts, PurgeDone done);
  // A notice for a URL whose fetches the caller now answers with published
  // content.
  void OnPublished(Instant now, const Url& url);

  // Call it after the sites have been reconfigured.
  void SendRules();
  // In a cluster. O(N). REQUIRES: no agent is connected.
  void TakeShard(Instant now, ShardTerms terms);
  // The sites may use this much of their memory.
  void SetRoom(size_t bytes);
  void SetPurgeMark(uint64_t mark) { agents_.SetPurgeMark(mark); }

  [[nodiscard]] Actions Poll(Instant now);

  const SiteTable& site_table() const { return table_; }
  const std::deque<Site>& sites() const { return sites_; }
  std::deque<Site>& sites() { return sites_; }
  const Site& site(size_t index = 0) const { return sites_[index]; }
  Site& site(size_t index = 0) { return sites_[index]; }
  // The first site stands in for a URL without a host, or with one of no site.
  const Site& SiteOf(const Url& url) const { return sites_[IndexFor(url)]; }
  const ChildSessions& agents() const { return agents_; }
  const LostAgents& lost_agents() const { return lost_agents_; }
  const ShardTerms& shard() const { return shard_.terms(); }
  size_t MemoryBytes() const;
  // Whether a reader waits for a fetch from before `time`, and whether a body
  // from before then is streaming to an agent.
  bool HasReadersFrom(Instant time) const;
  bool HasStreamsFrom(Instant time) const {
    return agents_.HasStreamsFrom(time);
  }
  // The most copies that each agent is asked to hold.
  size_t CopyLimit() const;

 private:
  std::vector<ChildMessage> SplitBySite(ChildMessage message,
                                        Outbox& outbox) const;
  void OnWrite(Instant now, AgentId agent, uint64_t id, const Write& write);
  void ConfirmUnmatched(Instant now, AgentId agent, uint64_t id,
                        const Write& write);
  size_t IndexFor(const Url& url) const {
    return url.host.empty() ? 0 : table_.IndexOf(url.host).value_or(0);
  }
  ChildAllowance Allowance(AgentId agent) const;

  const size_t max_memory_;  // Of all sites.
  ChildSessions agents_;
  LostAgents lost_agents_;
  TrafficGuess traffic_guess_;
  ShardOwnership shard_;
  std::deque<Site> sites_;
  SiteTable table_;
  absl::flat_hash_map<AgentId, uint64_t> seats_;  // That agents have asked for.
  absl::flat_hash_map<PurgeId, PurgeDone>
      purges_;  // That await their barriers.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_COORDINATOR_H_
