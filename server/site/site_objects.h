#ifndef FRESHET_SERVER_SITE_SITE_OBJECTS_H_
#define FRESHET_SERVER_SITE_SITE_OBJECTS_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "origin/origin_exchange.h"
#include "protocol/parent/child_sessions.h"
#include "scheduler/scheduler.h"
#include "server/site/catalog.h"
#include "server/site/change_filter.h"
#include "server/site/open_fetches.h"
#include "server/site/rechecks.h"
#include "server/site/refresh_monitor.h"
#include "server/site/site_options.h"
#include "server/site/variants.h"

namespace freshet {

// A site's objects. Each is in three places: the catalog has its key and copy,
// the scheduler has its rates and timers, and agents have what they were sent.
// The methods here change all three together.
class SiteObjects {
 public:
  // The last three must outlive it.
  SiteObjects(Instant now, const SiteOptions& options,
              const RefreshMonitor& refreshes, ChildSessions& agents);

  // These two are for a key that the catalog lacks.
  ObjectId Track(Instant now, const ObjectKey& key, const Headers& request);
  ObjectId Restore(Instant now, const ObjectKey& key, const Headers& request,
                   const KnownRates& rates);
  // The object that answers the request. A request that shares another's
  // language takes on that one's Accept-Language.
  std::optional<ObjectId> Find(UpstreamRequest& request) const;
  // Drops another variant of the URL if need be. Returns false if the key is
  // not worth that.
  bool MakeRoomFor(Instant now, const ObjectKey& key);
  // Whether a new key fits beside the present variants of its URL, as they are.
  bool FitsIn(const ObjectKey& key, const Headers& refresh_headers) const;

  // Makes an answer that may be kept the object's copy, and sends that to the
  // agents.
  std::shared_ptr<const Copy> Store(Instant now, ObjectId id,
                                    const OpenFetch& fetch, OriginAnswer answer,
                                    FetchResult result);
  // Tells the agents what to hold of it now.
  void Distribute(ObjectId id);
  ObjectState StateOf(ObjectId id) const;
  // The agents that should be given it, if they lack it.
  Reach ReachOf(ObjectId id) const;

  void OnNotice(Instant now, ObjectId id);
  void OnPurge(Instant now, ObjectId id, bool shows_change);
  // An edge has served something that may be newer than our copy, so ours must
  // go no further. Edges that have it keep it until the next fetch.
  void OnCopyOutdated(Instant now, ObjectId id);
  // An object that is being fetched stays in the scheduler. The caller must
  // Forget it there when that fetch ends.
  void Drop(ObjectId id);

  ObjectRules RulesFor(const Url& url) const;
  // What RulesFor gives for the URL has changed.
  void ApplyRules(Instant now, const Url& url);

  // Evicts objects until the limits hold, with room for `other_bytes`, and
  // returns how many have been evicted since the last call.
  uint64_t Evict(size_t other_bytes);
  // As Scheduler::Poll, with the changes at the edges already made.
  SchedulerActions Poll(Instant now);

  uint64_t next_version() const { return next_version_; }
  void set_next_version(uint64_t version) { next_version_ = version; }
  const Scheduler& scheduler() const { return scheduler_; }
  Scheduler& scheduler() { return scheduler_; }
  const Catalog& catalog() const { return catalog_; }
  Catalog& catalog() { return catalog_; }

 private:
  uint64_t TakeVersion();
  void Unlist(ObjectId id);
  void Rekey(ObjectId id, const ObjectKey& key, const Headers& request);

  const SiteOptions& options_;
  const RefreshMonitor& refreshes_;
  ChildSessions& agents_;
  Scheduler scheduler_;
  Catalog catalog_;
  ChangeFilter change_filter_;
  Rechecks rechecks_;
  VariantAdmission variant_admission_;
  uint64_t next_version_;
  uint64_t evictions_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SITE_OBJECTS_H_
