#ifndef FRESHET_SERVER_SITE_SITE_OBJECTS_H_
#define FRESHET_SERVER_SITE_SITE_OBJECTS_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "origin/open_fetches.h"
#include "origin/origin_exchange.h"
#include "protocol/parent/child_sessions.h"
#include "scheduler/scheduler.h"
#include "server/site/catalog.h"
#include "server/site/change_filter.h"
#include "server/site/notice_audit.h"
#include "server/site/read_ages.h"
#include "server/site/rechecks.h"
#include "server/site/refresh_monitor.h"
#include "server/site/site_disk.h"
#include "server/site/site_options.h"
#include "server/site/variants.h"

namespace freshet {

// A site's objects. Each is in three places: the catalog has its key and copy,
// the scheduler has its rates and timers, and agents have what they were sent.
// Only the methods here change them, and they change all three together.
class SiteObjects {
 public:
  // All must outlive it. The scheduler may have further objects, of another
  // owner.
  SiteObjects(Instant now, const SiteOptions& options, Scheduler& scheduler,
              const RefreshMonitor& refreshes, ChildSessions& agents);

  // These two are for a key that the catalog lacks. The first makes an object
  // that is untried.
  ObjectId Track(Instant now, const ObjectKey& key, const Headers& request);
  void Restore(Instant now, const ObjectKey& key, const Headers& request,
               const KnownRates& rates);
  // Edges serve a copy that we lack, from an earlier run. Returns its object.
  ObjectId Inherit(Instant now, const ObjectKey& key, const Headers& request);

  // The object that answers the request. A request that shares another's
  // language takes on that one's Accept-Language.
  std::optional<ObjectId> Find(UpstreamRequest& request) const;
  // Drops another variant of the URL if need be. Returns false if the key is
  // not worth that.
  bool MakeRoomFor(Instant now, const ObjectKey& key);
  // Whether a new key fits beside the present variants of its URL, as they are.
  bool FitsIn(const ObjectKey& key, const Headers& refresh_headers) const;

  void CountReads(Instant now, const ReadCount& reads);
  // As the scheduler's, where the origin has this much room.
  [[nodiscard]] MissVerdict OnMiss(Instant now, ObjectId id, OriginRoom room);

  // A fetch is leaving. Returns whether it follows a notice.
  bool BeginFetch(ObjectId id);
  // One of these five ends each fetch. The first makes an answer that may be
  // kept the object's copy, and sends that to the agents.
  std::shared_ptr<const Copy> Store(Instant now, const OpenFetch& fetch,
                                    OriginAnswer answer, FetchResult result);
  // Makes a copy of an answer that a purge has overtaken, but keeps none.
  std::shared_ptr<const Copy> HandOut(Instant now, const OpenFetch& fetch,
                                      OriginAnswer answer, double cost);
  // If another variant already has the page in the language that came, this one
  // is dropped, and that one returned. Otherwise the fetch has not ended.
  std::optional<ObjectId> ShareLanguage(Instant now, const OpenFetch& fetch,
                                        const HttpResponse& response,
                                        double cost);
  void Fail(Instant now, const OpenFetch& fetch, const FetchFailure& failure);
  // It is the only one of them for an object that was dropped meanwhile.
  void Discard(Instant now, ObjectId id, double cost);

  // The origin has given something newer than the copy, which was not kept.
  void MarkStale(Instant now, ObjectId id);
  void MarkTried(ObjectId id) { catalog_.SetUntried(id, false); }

  ObjectState StateOf(ObjectId id) const;
  Retention RetentionOf(ObjectId id) const;
  // The agents that should be given it, if they lack it.
  Reach ReachOf(ObjectId id) const;

  void OnNotice(Instant now, ObjectId id, Notice notice);
  // These two are as the scheduler's.
  void OnSignal(Instant now, const Signal& signal);
  void Check(Instant now, ObjectId id) { scheduler_.Check(now, id); }
  // Gives its copy to agents that have had no reader for it too.
  void SendToEveryEdge(ObjectId id);
  enum class Purge : uint8_t {
    kEdit,   // The page has changed.
    kFlush,  // So many went with it that it says nothing of how often it does.
  };
  void OnPurge(Instant now, ObjectId id, Purge kind);
  // An edge has served something that may be newer than our copy, so ours must
  // go no further. Edges that have it keep it until the next fetch.
  void OnCopyOutdated(Instant now, ObjectId id);
  // An object that is being fetched keeps its id until that fetch is discarded.
  void Drop(ObjectId id);

  ObjectRules RulesFor(const Url& url) const;
  // What RulesFor gives for the object has changed.
  void ApplyRules(Instant now, ObjectId id);

  // Evicts objects until the limits hold, with `room` bytes for them, and
  // returns how many have been evicted since the last call. Those that are
  // being fetched stay, and so may others until the next call.
  uint64_t Evict(size_t room);

  // As the scheduler's. Poll has already made the changes at the edges.
  SchedulerActions Poll(Instant now, OriginRoom room);
  void OnPlan(Plan plan) { scheduler_.OnPlan(std::move(plan)); }
  void SetBudget(double budget) { scheduler_.SetBudget(budget); }
  void HoldRefreshes(Instant until) { scheduler_.HoldRefreshes(until); }

  const SiteDisk& disk() const { return disk_; }
  SiteDisk& disk() { return disk_; }
  // Takes a copy from the disk, unless the object has one by now, or the rules
  // would no longer keep it.
  void Adopt(Instant now, DiskCopy found);

  uint64_t next_version() const { return next_version_; }
  void set_next_version(uint64_t version) { next_version_ = version; }
  const Scheduler& scheduler() const { return scheduler_; }
  const Catalog& catalog() const { return catalog_; }
  const Stamps& stamps() const { return change_filter_.stamps(); }
  const NoticeAudit& audit() const { return audit_; }
  const ReadAges& read_ages() const { return read_ages_; }
  // Whether a fetch has just asked for another straight after it.
  bool TakeWantsSecondLook() {
    return std::exchange(wants_second_look_, false);
  }
  std::optional<std::string> TakeAuditWarning(Instant now) {
    return audit_.TakeWarning(now);
  }

 private:
  // Tells the agents what to hold of it now.
  void Distribute(ObjectId id);
  std::shared_ptr<Copy> MakeCopy(Instant now, const OpenFetch& fetch,
                                 OriginAnswer& answer, const Copy* held,
                                 const RouteRules& rules);
  void Compare(Instant now, const OpenFetch& fetch, const Copy& held,
               const Copy& copy, const RouteRules& rules, FetchResult& result);
  uint64_t TakeVersion();
  void Unlist(ObjectId id);
  void Rekey(ObjectId id, const ObjectKey& key, const Headers& request);

  const SiteOptions& options_;
  const RefreshMonitor& refreshes_;
  ChildSessions& agents_;
  Scheduler& scheduler_;
  SiteDisk disk_{options_.place.index};
  Catalog catalog_;
  ReadAges read_ages_{catalog_, scheduler_, options_.scheduler.polled};
  ChangeFilter change_filter_;
  Rechecks rechecks_;
  NoticeAudit audit_;
  VariantAdmission variant_admission_;
  uint64_t next_version_;
  uint64_t evictions_ = 0;
  bool wants_second_look_ = false;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SITE_OBJECTS_H_
