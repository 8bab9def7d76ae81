#ifndef FRESHET_SERVER_SITE_ORIGIN_FETCHER_H_
#define FRESHET_SERVER_SITE_ORIGIN_FETCHER_H_

#include <memory>
#include <optional>
#include <vector>

#include "origin/budget_finder.h"
#include "origin/origin_gate.h"
#include "server/site/fetch_results.h"
#include "server/site/open_fetches.h"

namespace freshet {

// Takes each fetch from when it is decided on to its result. It passes it
// through the gate, makes its request, streams its body to the agents that
// wait, and learns from its reply how much the origin can take.
class OriginFetcher {
 public:
  using Waiters = FetchResults::Waiters;

  // All must outlive it.
  OriginFetcher(Instant now, const SiteOptions& options, SiteObjects& objects,
                FetchResults& results, ChildSessions& agents,
                SiteCounters& counters);

  // These two are for the fetches that the scheduler asks for, from Poll and
  // from OnMiss. A reader's fetch must then be joined.
  void AddRefresh(Instant now, ObjectId id, OpenFetch fetch);
  void AddForReader(Instant now, ObjectId id, OpenFetch fetch);
  void Join(Instant now, ObjectId id, Waiter waiter);
  void OnCrowd(Instant now, AgentId agent, const Crowd& crowd);

  // Call the first before the scheduler is polled, and the second after.
  OriginRoom Room(Instant now);
  std::vector<OriginFetch> StartFetches(Instant now);
  Instant WakeAt(Instant now) const;

  // These three are as ResponseObserver's.
  void OnHints(ObjectId id, const Headers& hints);
  std::shared_ptr<BodyFeed> OnHead(Instant now, absl::Time wall_time,
                                   ObjectId id, HttpResponse head,
                                   std::optional<uint64_t> length);
  void OnWhole(Instant now, absl::Time wall_time, ObjectId id,
               absl::StatusOr<HttpResponse> response, bool is_published);
  // Ends the downloads that are over or spoilt, and the fetches that have
  // queued for too long.
  void EndFinished(Instant now);
  // The waiters whose fetches have ended without an answer for them.
  Waiters TakeUnanswered() { return std::exchange(unanswered_, {}); }

  OpenFetches& fetches() { return fetches_; }
  OriginGate& gate() { return gate_; }
  const OriginGate& gate() const { return gate_; }
  // Unset unless the budget is to be found.
  std::optional<BudgetFinder>& finder() { return finder_; }
  const std::optional<BudgetFinder>& finder() const { return finder_; }
  size_t bytes_in_flight() const { return memory_->used; }

 private:
  double ReadersOf(Instant now, ObjectId id);
  void QueueDue(Instant now);
  OriginFetch Start(Instant now, ObjectId id);
  void OnReply(Instant now, ObjectId id, const HttpResponse* head);
  Arrival ArrivalOf(Instant now, absl::Time wall_time,
                    const OpenFetch& fetch) const;
  void ShareDownload(Instant now, ObjectId id, size_t first_waiter);
  void End(Instant now, ObjectId id, OriginAnswer answer, bool is_published);
  void GiveUp(Instant now, ObjectId id);

  const SiteOptions& options_;
  SiteObjects& objects_;
  FetchResults& results_;
  ChildSessions& agents_;
  SiteCounters& counters_;
  OpenFetches fetches_;
  OriginGate gate_;
  std::optional<BudgetFinder> finder_;
  const std::shared_ptr<BodyMemory> memory_;
  Waiters unanswered_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_ORIGIN_FETCHER_H_
