#ifndef FRESHET_SERVER_SITE_OPEN_FETCHES_H_
#define FRESHET_SERVER_SITE_OPEN_FETCHES_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "origin/concurrency_limit.h"
#include "origin/download.h"
#include "origin/recent_invalidations.h"
#include "protocol/parent/child_sessions.h"
#include "scheduler/pace/timetable.h"

namespace freshet {

// An agent's request, waiting for its answer.
struct Waiter : UpstreamRequest {
  AgentId agent = 0;
  int rounds = 0;           // Fetches that it has waited for in vain.
  bool has_stream = false;  // It is being sent the body as that arrives.
};

struct OpenFetch {
  Url url;
  Headers headers = {};  // That the request carries.
  std::vector<Waiter> waiters = {};
  bool for_first_waiter = false;  // `headers` are those of waiters[0].
  bool is_refresh = true;         // They are RefreshHeaders, and no reader's.
  bool is_first_read = false;  // No usable copy existed when it was decided on.
  Instant due_at = {};

  // These are set as it leaves.
  bool has_left = false;
  Instant began = {};
  ConcurrencyLimit::Ticket ticket = 0;
  size_t concurrency = 0;
  RecentInvalidations::Mark mark = 0;
  bool follows_notice = false;
  // A purge has overtaken it, so its result must not be used.
  bool is_spoilt = false;
  // A notice for one of the response's tags came while it was in flight.
  bool missed_notice = false;
  std::shared_ptr<Download> download = nullptr;  // While its body arrives.
};

// A site's fetches, at most one for each object, from when they are decided on
// until they end. It notices those that an
// invalidation overtakes.
class OpenFetches {
 public:
  // TakeDue gives it from `start` on, unless that is kNever. REQUIRES: the
  // object has no open fetch.
  void Add(ObjectId id, Instant start, OpenFetch fetch);
  // REQUIRES: the object has an open fetch.
  OpenFetch& Get(ObjectId id);
  const OpenFetch& Get(ObjectId id) const { return fetches_.at(id); }

  OpenFetch* Find(ObjectId id);

  // Hands over each fetch once, when it is due.
  std::optional<ObjectId> TakeDue(Instant now);
  Instant next_due() const { return not_due_.first_time(); }
  // The fetch leaves for the origin.
  OpenFetch& Start(Instant now, ObjectId id);
  // Its head has come. It is spoilt at once if a purge names that.
  void OnHead(ObjectId id, std::shared_ptr<Download> download);
  // The objects whose bodies are arriving.
  const std::set<ObjectId>& downloads() const { return downloads_; }

  // Does nothing if the object has no fetch in flight.
  void Spoil(ObjectId id);
  // A response's tags are known only when it arrives, so each invalidation is
  // kept until the fetches that it may name have ended.
  void OnInvalidation(const Selector& selector, Invalidation kind);

  // Ends a fetch that was due. `response` is null unless it may be kept.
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

#endif  // FRESHET_SERVER_SITE_OPEN_FETCHES_H_
