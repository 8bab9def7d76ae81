#ifndef FRESHET_AGENT_CACHE_OUTAGE_H_
#define FRESHET_AGENT_CACHE_OUTAGE_H_

#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "agent/cache/copy_store.h"
#include "base/expiring_map.h"
#include "cache/rules/site_table.h"
#include "origin/fetcher.h"
#include "origin/revalidator.h"
#include "protocol/child/child_quotas.h"
#include "protocol/child/parent_events.h"

namespace freshet {

// Stands in for an agent's parent, from the end of one session to the next. It
// takes the agent's requests to a Fetcher for each site, and gives back the
// events that a parent would have sent. It only reads the agent's copies, so
// apply its events before the next call.
class Outage final : private FetchOwner {
 public:
  // A body for a request, straight from the origin. `source` reads `feed`.
  struct OwnStream {
    uint64_t request_id;
    StreamHead head;
    std::shared_ptr<BodyFeed> feed;
    std::shared_ptr<BodySource> source;
  };
  // Readers may get a newer page than the server has.
  struct NewerPage {
    Url url;
  };
  using Event = std::variant<from_parent::Event, OwnStream, NewerPage>;

  struct Terms {
    std::shared_ptr<const SiteTable> sites;
    OriginShares shares;  // One for each site.
    std::string name;     // The agent's.
    std::shared_ptr<BodyMemory> memory;
    uint64_t doubted_before;  // As ParentSession's.
  };

  // `store` must outlive it.
  Outage(Instant now, const CopyStore& store, ChildQuotas& quotas, Terms terms);

  void OnRequest(Instant now, UpstreamRequest request);
  void OnCrowd(Instant now, const Crowd& crowd);
  // Reads of a held copy make it a candidate for a check.
  void OnRead(const Url& url, const CopyStore::Slot& slot, uint32_t count);
  // A fetch of the URL that is in flight may lack a change.
  void OnOutdated(const Url& url);
  // Opens the checks that are due. Call it several times a second.
  void Tick(Instant now);

  // Must follow any other change. It hands over each fetch once.
  std::vector<OriginFetch> TakeFetches(Instant now);
  // For the answers to those.
  Fetcher& FetcherOf(absl::string_view host) { return OriginOf(host).fetcher; }

  std::vector<Event> TakeEvents() { return std::exchange(events_, {}); }

 private:
  struct Origin {
    Origin(Revalidator checks, Fetcher::Options options,
           const FetchRules& rules, FetchOwner& owner)
        : revalidator(std::move(checks)),
          quota(options.quota),
          fetcher(std::move(options), rules, owner) {}

    Revalidator revalidator;
    std::shared_ptr<Quota> quota;
    Fetcher fetcher;
  };

  void OpenChecks(Instant now, Origin& origin);
  Origin& OriginOf(absl::string_view host) {
    return origins_[terms_.sites->IndexOf(host).value_or(0)];
  }
  // Null also if it may have been purged.
  const Copy* Trusted(const ObjectKey& key) const;
  void Dispatch(Instant now, Waiter waiter);
  OpenFetch Open(const ObjectKey& key, Headers headers);
  void ForEachFetchOf(const Url& url, absl::FunctionRef<void(ObjectId)> use);
  SharedAnswer Keep(Instant now, EndedFetch& ended);

  void OnStart(Instant now, OpenFetch& fetch) override;
  bool HasUsableCopy(Instant now, const OpenFetch& fetch) const override;
  double ReadRate(Instant /*now*/, const OpenFetch& /*fetch*/) const override {
    return 0;
  }
  std::optional<VaryNames> VaryNamesFor(const OpenFetch& fetch,
                                        const Headers& response) const override;
  std::optional<SharedAnswer> OnEnd(Instant now, EndedFetch& ended) override;
  void Answer(const Waiter& waiter, const SharedAnswer& answer,
              const Headers& unshared) override;
  void Refuse(const Waiter& waiter, const ObjectKey& key,
              Refusal refusal) override;
  void Hint(const Waiter& waiter, const Headers& hints) override;
  void Stream(const Waiter& waiter, StreamHead head,
              const std::shared_ptr<BodyFeed>& feed,
              std::shared_ptr<BodySource> source) override;

  const CopyStore& store_;
  const Terms terms_;
  // One origin's trouble must not hold up another's fetches.
  std::deque<Origin> origins_;
  std::map<ObjectKey, ObjectId> ids_;  // Of the objects that are being fetched.
  std::vector<ObjectId> free_ids_;
  // Objects that looked shareable when they were fetched with a reader's
  // cookies. The next fetch goes without.
  ExpiringMap<ObjectKey, std::monostate> tried_{std::chrono::hours(1), 1 << 20};
  std::vector<Event> events_;
  size_t last_update_ = 0;  // Its place among those.
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_OUTAGE_H_
