#ifndef FRESHET_ORIGIN_FETCHER_H_
#define FRESHET_ORIGIN_FETCHER_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/time/time.h"
#include "http/client.h"
#include "origin/fetch_delivery.h"
#include "origin/fetch_owner.h"
#include "origin/open_fetches.h"
#include "origin/origin_gate.h"
#include "origin/quota/quota.h"

namespace freshet {

// The one way by which shared requests reach an origin, for a server and for an
// agent without one. Its owner says when an object is to be fetched. It has all
// who want that object wait for one fetch, passes that through the gate,
// streams its body to them, and delivers its answer. It takes `now` and does no
// I/O.
class Fetcher {
 public:
  struct Options {
    OriginGate gate;
    std::shared_ptr<BodyMemory> memory;
    std::shared_ptr<Quota> quota;
    // How long a fetch may wait at the gate, for readers who have no copy.
    Duration patience = FetchQueue::kUsualPatience;
    // Told of each reply that shows how loaded the origin is. May be null.
    std::function<void(Instant, const OriginReply&)> on_reply = nullptr;
  };

  // `rules` and `owner` must outlive it.
  Fetcher(Options options, const FetchRules& rules, FetchOwner& owner);
  Fetcher(const Fetcher&) = delete;
  Fetcher& operator=(const Fetcher&) = delete;
  // Bodies that are streaming go on to their readers. The rest is cancelled.
  ~Fetcher();

  // These two open a fetch, to leave from `start` on, for an object that has
  // none. A refresh that may start now must be one that Room allowed, and a
  // reader with no copy one whom the quota has room for.
  void Refresh(Instant now, Instant start, OpenFetch fetch);
  void FetchFor(Instant now, Instant start, OpenFetch fetch, Waiter waiter);
  // REQUIRES: the object has a fetch.
  void Join(Instant now, ObjectId id, Waiter waiter);
  // Does nothing unless that request waits for the object.
  void OnCrowd(Instant now, ObjectId id, uint64_t agent, const Crowd& crowd);

  // These two are as OpenFetches'. Call EndFinished before the purge's barrier.
  void Overtake(ObjectId id) { fetches_.Overtake(id); }
  void OnInvalidation(const Selector& selector, Invalidation kind) {
    fetches_.OnInvalidation(selector, kind);
  }
  void EndBackOff(const ObjectKey& key) { delivery_.EndBackOff(key); }

  // Call these in this order after any change, and at WakeAt. The owner must
  // find an answer or a fetch for each waiter that is unanswered.
  void EndFinished(Instant now);
  std::vector<Waiter> TakeUnanswered() { return delivery_.TakeUnanswered(); }
  OriginRoom Room(Instant now);
  std::vector<OriginFetch> StartFetches(Instant now);
  Instant WakeAt(Instant now) const;

  // Has a fetch's response reach the Fetcher that started it. `with` runs a use
  // of that, unless it has gone, and then does what must follow any change.
  using Use = absl::FunctionRef<void(Instant, absl::Time wall_time, Fetcher&)>;
  static ResponseObserver ObserverOf(const OriginFetch& fetch,
                                     std::function<void(Use)> with);
  // For a page that was published, in place of the origin's response.
  void OnPublished(Instant now, absl::Time wall_time, ObjectId id,
                   absl::StatusOr<HttpResponse> response);

  void set_limit(size_t limit) { options_.gate.limit().set_limit(limit); }
  void ScaleLimit(double factor) { options_.gate.limit().Scale(factor); }
  void SkipRefreshGap(Instant now) { options_.gate.SkipGap(now); }
  void set_refresh_gap(Duration gap) { options_.gate.set_refresh_gap(gap); }

  bool IsFetching(ObjectId id) const { return fetches_.all().contains(id); }
  // Whether a reader waits for a fetch that was due before `time`.
  bool HasReadersFrom(Instant time) const;
  const OriginGate& gate() const { return options_.gate; }
  const RecentFailures& failures() const { return delivery_.failures(); }

 private:
  double ReadersOf(Instant now, const OpenFetch& fetch) const;
  void OnHints(ObjectId id, const Headers& hints);
  std::shared_ptr<BodyFeed> OnHead(Instant now, absl::Time wall_time,
                                   ObjectId id, HttpResponse head,
                                   std::optional<uint64_t> length);
  void OnWhole(Instant now, absl::Time wall_time, ObjectId id,
               absl::StatusOr<HttpResponse> response);
  bool MayRepeat(Instant now, ObjectId id);
  void OnReply(Instant now, absl::Time wall_time, OpenFetch& fetch,
               HttpResponse* head);
  bool IsOverQuota(Instant now) const {
    return options_.quota->LeaveAt(now) > now + Quota::kPatience;
  }
  Arrival ArrivalOf(Instant now, absl::Time wall_time,
                    const OpenFetch& fetch) const;
  void ShareDownload(Instant now, OpenFetch& fetch, size_t first_waiter);
  bool MayLeaveToItsReaders(OpenFetch& fetch);
  void End(Instant now, ObjectId id, OriginAnswer answer,
           std::optional<FetchVerdict> verdict, bool is_published = false);

  Options options_;
  const FetchRules& rules_;
  FetchOwner& owner_;
  OpenFetches fetches_;
  FetchDelivery delivery_;
  // Outdated bodies that still stream beside their objects' next fetches.
  std::map<ObjectKey, std::weak_ptr<BodyFeed>> outdated_bodies_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_FETCHER_H_
