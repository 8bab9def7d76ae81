#ifndef FRESHET_SERVER_SITE_SITE_H_
#define FRESHET_SERVER_SITE_SITE_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "origin/budget_finder.h"
#include "origin/fetcher.h"
#include "server/cluster/shard_ownership.h"
#include "server/site/edge_traffic.h"
#include "server/site/fetch_results.h"
#include "server/site/recent_obstacles.h"
#include "server/site/resumption.h"
#include "server/site/site_budget.h"
#include "server/site/site_counters.h"
#include "server/site/site_objects.h"
#include "server/site/sweeps.h"
#include "server/site/unkept_targets.h"
#include "server/watch/watcher.h"

namespace freshet {

// One origin, with its objects, its scheduler and its fetches. Requests, reads
// and invalidations go in; Poll says what to fetch. It takes `now` and does no
// I/O.
class Site {
 public:
  struct Actions {
    std::vector<OriginFetch> fetches;  // Their ids are those of objects.
    FetchWarnings warnings;
    std::optional<PlanJob> plan_job;
    Instant wake_at = kNever;
    std::vector<ListingJob> listing_jobs = {};
  };

  // `agents` and `shard` must outlive it.
  Site(Instant now, SiteOptions options, ChildSessions& agents,
       const ShardOwnership& shard);
  Site(const Site&) = delete;
  Site& operator=(const Site&) = delete;

  // What a connected agent says of its copies. This comes before its writes.
  void OnInventory(Instant now, AgentId agent, const ChildMessage& message);
  // Every site has corrected the agent's inventory.
  void OnResumed(Instant now, AgentId agent);
  // What it says of its readers: requests, read counts, the shapes of their
  // writes, and obstacles.
  void OnTraffic(Instant now, AgentId agent, ChildMessage message);

  // Each tells `done` how many objects it named: at once, or from a later Poll
  // if they are many. After a purge or a write, the caller sends the barrier.
  using Done = std::function<void(Instant, size_t matched)>;
  void Notify(Instant now, Selector selector, Done done);
  void Purge(Instant now, Selector selector, Done done);
  void OnWrite(Instant now, const Write& write, Done done);

  void OnPlan(Plan plan) { objects_.OnPlan(std::move(plan)); }
  void OnListed(Instant now, ListingResult result);
  // Has the object fetched as soon as the budget allows.
  void Check(Instant now, ObjectId id) { objects_.Check(now, id); }
  Probes& probes() { return probes_; }
  UnkeptTargets& unkept() { return unkept_; }
  const ProxyHeaders& proxy_headers() const { return proxy_headers_; }
  bool Owns(const Url& url) const { return shard_.Owns(url); }
  WarmState Warm(Instant now, WarmOrder order) {
    Url page = order.address.url;
    options_.rules.routes.StripIgnoredQuery(page);
    if (unkept_.Withdraw(now, page.target) > now) return {};
    return warmer_.Warm(now, std::move(order));
  }

  // The caller then sends agents the rules.
  void Reconfigure(Instant now, FetchRules rules, bool finds_budget);
  // Forgets the objects that are now another's. `before` is the view until now.
  // O(N).
  void OnShardChanged(Instant now, const View& before);
  // If the budget is to be found, this is its ceiling.
  void SetBudget(double budget) { budget_.SetGiven(budget); }
  void HoldRefreshes(Instant until) { objects_.HoldRefreshes(until); }
  // What was found for the origin follows the number of them that are up.
  void OnBackends(std::vector<BackendReport> backends);
  // The site may use this share of its `max_memory`.
  void SetMemoryShare(double share);
  void Restore(Instant now, const SavedObject& saved) {
    RestoreObject(now, saved, objects_);
  }

  [[nodiscard]] Actions Poll(Instant now);

  const SiteOptions& options() const { return options_; }
  const SiteObjects& objects() const { return objects_; }
  const Scheduler& scheduler() const { return scheduler_; }
  const Watcher& watcher() const { return watcher_; }
  const Catalog& catalog() const { return objects_.catalog(); }
  const FetchResults& results() const { return results_; }
  const Fetcher& fetcher() const { return fetcher_; }
  // For the answers to the fetches that Poll has given.
  Fetcher& fetcher() { return fetcher_; }
  // Unset unless the budget is to be found.
  const std::optional<BudgetFinder>& finder() const { return budget_.finder(); }
  const Quota& quota() const { return *budget_.quota(); }
  // For its seats, its part in a cluster, and to save and restore it.
  Quota& quota() { return *budget_.quota(); }
  void OnQuotaChanged() { budget_.UpdateSoon(); }
  size_t bytes_in_flight() const { return memory_->used; }
  size_t memory_bytes() const {
    return catalog().memory_bytes() + documents_.memory_bytes() + memory_->used;
  }
  const SiteCounters& counters() const { return counters_; }
  const RefreshMonitor& refreshes() const { return refreshes_; }
  const EdgeTraffic& traffic() const { return traffic_; }
  const RecentObstacles& obstacles() const { return obstacles_; }
  const std::vector<BackendReport>& backends() const { return backends_; }
  const SiteDisk& disk() const { return objects_.disk(); }
  SiteDisk& disk() { return objects_.disk(); }

 private:
  void Dispatch(Instant now, Waiter waiter);
  bool MayBeOnDisk(std::optional<ObjectId> id) const {
    return disk().get() != nullptr &&
           !(id && catalog().records().VersionOf(*id));
  }
  void TryDisk(const Url& url, const Headers& request,
               std::function<void(Instant)> then);
  std::optional<Spender> Afford(Instant now, const Waiter& waiter,
                                std::optional<ObjectId> id);
  OpenFetch FetchFor(ObjectId id, const Waiter& waiter) const;
  OpenFetch RefreshOf(ObjectId id) const;
  void Invalidate(Instant now, Selector selector, Invalidation kind, Done done);
  bool PutsOff(Instant now, const Waiter& waiter, ObjectId id);
  Selection Everything() const;
  void EndFetches(Instant now);
  void OnCopyOutdated(Instant now, ObjectId id);
  bool StartRefresh(Instant now, ObjectId id);

  SiteOptions options_;
  ChildSessions& agents_;
  const ShardOwnership& shard_;
  SiteCounters counters_;
  RefreshMonitor refreshes_;
  RecentObstacles obstacles_;
  EdgeTraffic traffic_;
  Scheduler scheduler_;
  SiteObjects objects_;
  ProxyHeaders proxy_headers_;
  Documents documents_;
  Probes probes_{scheduler_};
  UnkeptTargets unkept_{objects_.catalog()};
  Watcher watcher_;
  Warmer warmer_;
  FetchResults results_;
  SiteBudget budget_;
  const std::shared_ptr<BodyMemory> memory_;
  Fetcher fetcher_;
  Sweeps sweeps_;
  std::vector<BackendReport> backends_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SITE_H_
