#ifndef FRESHET_ORIGIN_OPEN_FETCHES_H_
#define FRESHET_ORIGIN_OPEN_FETCHES_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <stop_token>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "cache/copy.h"
#include "origin/concurrency_limit.h"
#include "origin/download.h"
#include "origin/pull.h"
#include "origin/quota/rations.h"
#include "origin/recent_invalidations.h"
#include "scheduler/pace/timetable.h"

namespace freshet {

// An agent's request, waiting for its answer.
struct Waiter : UpstreamRequest {
  uint64_t agent = 0;
  // The origin has refused another reader's request, or this one's, so the next
  // fetch must be a refresh, which shows whether it refuses everybody.
  bool wants_refresh = false;
  int times_turned_away = 0;
  bool has_tried_disk = false;

  // These are for the fetch that it waits for.
  RecentInvalidations::Mark mark = 0;
  bool is_late = false;     // It came after a purge, and needs the next fetch.
  bool has_stream = false;  // It is being sent the body as that arrives.
};

struct OpenFetch {
  const Url& url() const { return key.url; }
  bool IsOwn(const Waiter& waiter) const {
    return for_first_waiter && &waiter == &waiters.front();
  }
  // Whether `held` may be served in place of an error.
  bool HasStandIn(Instant now) const {
    return held && !is_overtaken && held->IsUsableOnError(now);
  }

  ObjectId id = 0;
  ObjectKey key;                  // As far as it is known before the answer.
  Headers headers = {};           // That the request carries.
  bool for_first_waiter = false;  // `headers` are those of waiters[0].
  bool is_refresh = true;         // They are RefreshHeaders, and no reader's.
  std::vector<Waiter> waiters = {};
  bool is_for_readers = false;  // It is cancelled if they all leave.
  bool is_first_read = false;  // No usable copy existed when it was decided on.
  // Its answer is for no reader, so the origin's rules for sharing it do not
  // count.
  bool is_for_owner = false;
  Headers headers_as_sent = {};  // Of the response to such a fetch.
  Spender spender = Spender::kRefresh;
  bool is_counted = false;  // The quota has been told how it ended.
  Instant due_at = {};

  // These are set as it leaves.
  bool has_left = false;
  Instant began = {};
  ConcurrencyLimit::Ticket ticket = 0;
  size_t concurrency = 0;
  RecentInvalidations::Mark mark = 0;
  std::stop_source stop = std::stop_source(std::nostopstate);
  std::shared_ptr<const Copy> held = nullptr;  // It stays if that is purged.
  bool follows_notice = false;
  int times_sent = 1;  // Each counts against the budget.

  // A purge came during it, so its answer is only for those who asked before.
  bool is_overtaken = false;
  // A notice for one of the response's tags came while it was in flight.
  bool missed_notice = false;
  std::shared_ptr<Download> download = nullptr;  // While its body arrives.
};

// One origin's fetches, at most one for each object, from when they are decided
// on until they end. It notices those that an invalidation overtakes, and which
// of their waiters came after that.
class OpenFetches {
 public:
  // TakeDue gives it from `start` on, unless that is kNever. REQUIRES: the
  // object has no open fetch.
  void Add(Instant start, OpenFetch fetch);
  OpenFetch* Find(ObjectId id);
  const absl::flat_hash_map<ObjectId, OpenFetch>& all() const {
    return fetches_;
  }

  // The rest REQUIRE that the object has an open fetch, except for Overtake.
  OpenFetch& Get(ObjectId id);
  const OpenFetch& Get(ObjectId id) const { return fetches_.at(id); }
  Waiter& Join(ObjectId id, Waiter waiter);

  // Hands over each fetch once, when it is due.
  std::optional<ObjectId> TakeDue(Instant now);
  Instant next_due() const { return not_due_.first_time(); }

  // The fetch leaves for the origin.
  OpenFetch& Start(Instant now, ObjectId id);

  // Its head has come. It is overtaken at once if a purge names that.
  void OnHead(ObjectId id, std::shared_ptr<Download> download);
  // The objects whose bodies are arriving.
  const std::set<ObjectId>& downloads() const { return downloads_; }

  // Does nothing if the object has no fetch in flight.
  void Overtake(ObjectId id);
  // A response's tags are known only when it arrives, so each invalidation is
  // kept until the fetches that it may name have ended.
  void OnInvalidation(const Selector& selector, Invalidation kind);

  // `response` is null unless it may be kept.
  OpenFetch Finish(ObjectId id, const HttpResponse* response);

 private:
  void CheckAgainstInvalidations(OpenFetch& fetch,
                                 const HttpResponse& response) const;

  absl::flat_hash_map<ObjectId, OpenFetch> fetches_;
  Timetable not_due_;
  std::set<ObjectId> downloads_;
  RecentInvalidations invalidations_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_OPEN_FETCHES_H_
