#ifndef FRESHET_AGENT_CACHE_OUTAGE_H_
#define FRESHET_AGENT_CACHE_OUTAGE_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/cache/copy_store.h"
#include "agent/cache/edge_report.h"
#include "agent/cache/pending_requests.h"
#include "agent/cache/revalidator.h"
#include "agent/cache/served_directly.h"
#include "base/expiring_map.h"
#include "cache/rules/site_table.h"
#include "origin/download.h"
#include "origin/fetch_queue.h"
#include "origin/origin_exchange.h"
#include "protocol/messages.h"

namespace freshet {

// A fetch that an agent makes for itself while its server is away.
struct OwnFetch {
  OriginFetch fetch;
  uint64_t epoch;                          // To give back with `fetch.id`.
  std::shared_ptr<const SiteTable> sites;  // They say where it goes.
};

// An agent's own fetching, from the end of one session to the next. It stands
// in for the server: it turns each request into a fetch, and what the origin
// says into a copy or a refusal.
class Outage {
 public:
  // With neither `refusal` nor `stored`, the readers must ask again.
  struct Outcome {
    std::optional<Refusal> refusal = std::nullopt;
    ObjectKey key = {};
    std::shared_ptr<const StoredCopy> stored = nullptr;
    bool is_kept = false;
    bool saw_change = false;  // The server's copy may now be older than ours.
  };

  // What it works on, all of which must outlive it.
  struct Cache {
    PendingRequests& requests;
    CopyStore& store;
    ServedDirectly& served_directly;
    std::shared_ptr<BodyMemory> memory;
    EdgeReport& totals;
    // Evicts copies, for bodies that have grown.
    std::function<void()> make_room;
    // Takes each request that has ended.
    std::function<void(Instant, PendingRequest, Outcome)> settle;
  };

  // `name` is the agent's. Copies are stored under `epoch`. REQUIRES: there is
  // a share for each site.
  Outage(Instant now, Cache cache, std::shared_ptr<const SiteTable> sites,
         const OriginShares& shares, std::string name, uint64_t epoch);
  ~Outage();

  // Reads of a held copy make it a candidate for a check.
  void OnRead(const Url& url, const CopyStore::Slot& slot, uint32_t count);
  // A reader has joined the request, or has opened it.
  void OnWaitingReader(Instant now, const PendingRequest& request, bool is_new);
  // Opens a request for each check that is due.
  void OpenDueChecks(Instant now);

  // Requests wait in their site's queue until this agent's share of its limit
  // on fetches in flight lets them leave. This hands over each fetch once.
  std::vector<OwnFetch> TakeFetches(Instant now);

  // These four are as ResponseObserver's.
  void OnHints(uint64_t id, const Headers& hints);
  std::shared_ptr<BodyFeed> OnHead(Instant now, absl::Time wall_time,
                                   uint64_t id, HttpResponse head,
                                   std::optional<uint64_t> length);
  void OnProgress(Instant now);
  void OnWhole(Instant now, absl::Time wall_time, uint64_t id,
               absl::StatusOr<HttpResponse> response);

 private:
  // One origin's trouble must not hold up another's fetches.
  struct Origin {
    Revalidator revalidator;
    double concurrency;
    std::map<uint64_t, Instant> counted = {};  // In flight, to when each left.
    FetchQueue queue = {};                     // By the ids of the requests.
  };

  Origin& OriginOf(const Url& url) {
    return origins_[sites_->IndexOf(url.host).value_or(0)];
  }
  Arrival ArrivalOf(Instant now, absl::Time wall_time,
                    const PendingRequest& request) const;
  std::optional<uint64_t> StartNext(Instant now);
  PendingRequest End(Instant now, uint64_t id);
  void Refuse(Instant now, uint64_t id, Reason reason, HttpResponse error);
  void Conclude(Instant now, uint64_t id, OriginAnswer answer);
  Outcome Judge(Instant now, PendingRequest& request, OriginAnswer answer);
  Outcome Keep(Instant now, PendingRequest& request, OriginAnswer answer) const;

  const Cache cache_;
  const std::shared_ptr<const SiteTable> sites_;
  const std::string name_;
  const uint64_t epoch_;
  std::deque<Origin> origins_;  // By site.
  std::map<uint64_t, Download> downloads_;
  // Objects that looked shareable when they were fetched with a reader's
  // cookies. The next fetch goes without.
  ExpiringMap<ObjectKey, std::monostate> tried_{std::chrono::hours(1), 1 << 20};
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_OUTAGE_H_
