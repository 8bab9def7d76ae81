#ifndef FRESHET_SERVER_SITE_SITE_H_
#define FRESHET_SERVER_SITE_SITE_H_

#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "server/cluster/shard_ownership.h"
#include "server/site/fetch_results.h"
#include "server/site/origin_fetcher.h"
#include "server/site/recent_obstacles.h"
#include "server/site/resumption.h"
#include "server/site/site_counters.h"
#include "server/site/site_objects.h"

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
  };

  // `agents` and `shard` must outlive it.
  Site(Instant now, SiteOptions options, ChildSessions& agents,
       const ShardOwnership& shard);
  Site(const Site&) = delete;
  Site& operator=(const Site&) = delete;

  // What a connected agent says of its copies. This comes before its writes.
  void OnInventory(Instant now, AgentId agent, const ChildMessage& message);
  // Every site has corrected the agent's inventory.
  void OnResumed(AgentId agent) {
    OfferPushedObjects(objects_, agents_, agent);
  }
  // What it says of its readers: requests, read counts and obstacles.
  void OnTraffic(Instant now, AgentId agent, ChildMessage message);

  // Each returns the number of objects named. After a purge or a write, the
  // caller sends the barrier.
  size_t Notify(Instant now, Selector selector);
  size_t Purge(Instant now, Selector selector);
  size_t OnWrite(Instant now, const Write& write);

  // These four are as ResponseObserver's, for a fetch from Poll.
  void OnFetchHints(ObjectId id, const Headers& hints) {
    fetcher_.OnHints(id, hints);
  }
  std::shared_ptr<BodyFeed> OnFetchHead(Instant now, absl::Time wall_time,
                                        ObjectId id, HttpResponse head,
                                        std::optional<uint64_t> length);
  void OnFetchProgress(Instant now);
  void OnFetchDone(Instant now, absl::Time wall_time, ObjectId id,
                   absl::StatusOr<HttpResponse> response,
                   bool is_published = false);
  void OnPlan(Plan plan) { objects_.scheduler().OnPlan(std::move(plan)); }

  // These two are O(N). After the first, the caller sends agents the rules.
  void Reconfigure(Instant now, FetchRules rules, bool finds_budget);
  // Forgets the objects that are now another's. `before` is the view until now.
  void OnShardChanged(Instant now, const View& before);
  // If the budget is to be found, this is its ceiling.
  void SetBudget(double budget);
  void HoldRefreshes(Instant until) {
    objects_.scheduler().HoldRefreshes(until);
  }
  void Restore(Instant now, const SavedObject& saved) {
    RestoreObject(now, saved, objects_);
  }

  [[nodiscard]] Actions Poll(Instant now);

  const SiteOptions& options() const { return options_; }
  const SiteObjects& objects() const { return objects_; }
  const Scheduler& scheduler() const { return objects_.scheduler(); }
  const Catalog& catalog() const { return objects_.catalog(); }
  const FetchResults& results() const { return results_; }
  const OriginFetcher& fetcher() const { return fetcher_; }
  const SiteCounters& counters() const { return counters_; }
  const RefreshMonitor& refreshes() const { return refreshes_; }
  const RecentObstacles& obstacles() const { return obstacles_; }

 private:
  void Dispatch(Instant now, Waiter waiter);
  OpenFetch FetchFor(ObjectId id, const Waiter& waiter) const;
  size_t Invalidate(Instant now, Selector selector, Invalidation kind);
  void OnCopyOutdated(Instant now, ObjectId id);
  bool StartRefresh(Instant now, ObjectId id);
  void FindBudget(Instant now);
  void Spend(double budget);

  SiteOptions options_;
  ChildSessions& agents_;
  const ShardOwnership& shard_;
  SiteCounters counters_;
  RefreshMonitor refreshes_;
  RecentObstacles obstacles_;
  SiteObjects objects_;
  FetchResults results_;
  OriginFetcher fetcher_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SITE_H_
