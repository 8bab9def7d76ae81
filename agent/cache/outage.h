#ifndef FRESHET_AGENT_CACHE_OUTAGE_H_
#define FRESHET_AGENT_CACHE_OUTAGE_H_

#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/cache/copy_store.h"
#include "agent/cache/pending_requests.h"
#include "agent/cache/revalidator.h"
#include "cache/download.h"
#include "cache/fetch_queue.h"
#include "cache/origin_exchange.h"
#include "cache/site_table.h"
#include "protocol/messages.h"

namespace freshet {

// An agent's own fetching, from the end of one session to the next. It stands
// in for the server: it turns each request into a fetch, and what the origin
// says into a copy or a refusal.
class Outage {
 public:
  // Either `refusal` or `stored` is set.
  struct Outcome {
    std::optional<Refusal> refusal = std::nullopt;
    ObjectKey key = {};
    std::shared_ptr<const StoredCopy> stored = nullptr;
    bool is_kept = false;
    bool saw_change = false;  // The server's copy may now be older than ours.
  };

  // `name` is the agent's. Copies are stored under `epoch`. REQUIRES: there is
  // a share for each site.
  Outage(Instant now, std::shared_ptr<const SiteTable> sites,
         const OriginShares& shares, std::string name, uint64_t epoch);
  ~Outage();

  // Reads of a held copy make it a candidate for a check.
  void OnRead(const Url& url, const CopyStore::Slot& slot, uint32_t count);
  void OnMiss(Instant now, const Url& url) {
    OriginOf(url).revalidator.OnUnavoidableFetch(now);
  }
  std::vector<ObjectKey> TakeDueChecks(Instant now);

  // Requests wait in their site's queue, by their ids, until this agent's share
  // of its limit on fetches in flight lets them leave. Each that is started
  // must be ended.
  FetchQueue& QueueFor(const Url& url) { return OriginOf(url).queue; }
  std::optional<uint64_t> StartNext(Instant now);
  std::vector<uint64_t> TakeRefused(Instant now);
  void End(uint64_t id);

  // Nothing for a page that was published: the origin's own would be a step
  // back.
  std::optional<OriginFetch> FetchFor(Instant now,
                                      const PendingRequest& request) const;
  // Gives a body that is still arriving to the readers who can take it so.
  std::shared_ptr<BodyFeed> OnHead(Instant now, absl::Time wall_time,
                                   PendingRequest& request, HttpResponse head,
                                   std::optional<uint64_t> length,
                                   CopyStore& store,
                                   std::shared_ptr<BodyMemory> memory);
  // The requests whose downloads are over.
  std::vector<uint64_t> FinishedDownloads(Instant now) const;

  // What the origin has said, in a whole response or else in the download.
  OriginAnswer AnswerTo(Instant now, absl::Time wall_time,
                        const PendingRequest& request,
                        absl::StatusOr<HttpResponse> response) const;
  OriginAnswer AnswerTo(Instant now, const PendingRequest& request) const;
  // Brings `store` up to date, and says how to answer the request.
  Outcome OnAnswer(Instant now, PendingRequest& request, OriginAnswer answer,
                   CopyStore& store);

 private:
  // One origin's trouble must not hold up another's fetches.
  struct Origin {
    Revalidator revalidator;
    double concurrency;
    std::map<uint64_t, Instant> counted = {};  // In flight, to when each left.
    FetchQueue queue = {};
  };

  Origin& OriginOf(const Url& url) {
    return origins_[sites_->IndexOf(url.host).value_or(0)];
  }
  Outcome Keep(Instant now, PendingRequest& request, OriginAnswer answer,
               CopyStore& store) const;

  const std::shared_ptr<const SiteTable> sites_;
  const std::string name_;
  const uint64_t epoch_;
  std::deque<Origin> origins_;  // By site.
  std::map<uint64_t, Download> downloads_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_OUTAGE_H_
