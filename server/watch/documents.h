#ifndef FRESHET_SERVER_WATCH_DOCUMENTS_H_
#define FRESHET_SERVER_WATCH_DOCUMENTS_H_

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "origin/fetch_owner.h"
#include "scheduler/scheduler.h"
#include "server/watch/listing_job.h"
#include "server/watch/proxy_headers.h"
#include "server/watch/public_url.h"

namespace freshet {

// The sitemaps and feeds that a site fetches for itself. Each is an object of
// the scheduler, so its fetches are within the budget, but it has no copy for
// readers, and its caching headers do not count. It takes `now` and does no
// I/O.
class Documents {
 public:
  struct Document {
    PublicUrl address;
    std::shared_ptr<const Copy> held = nullptr;
    std::shared_ptr<const IndexedListing> listed = nullptr;
    absl::Status trouble = {};            // With its last fetch.
    Instant fetched_at = Instant::min();  // When that began.
    // These two are for the last fetch that gave a listing.
    Instant listed_at = Instant::min();
    double cost = 0;
  };
  // A new listing has taken the place of one that was known.
  struct Change {
    ObjectId id;
    std::vector<std::string> targets;
    Instant after;  // It came between these two.
    Instant before;
  };

  // Both must outlive it. The bodies and entries may take `max_bytes`.
  Documents(Scheduler& scheduler, const ProxyHeaders& proxy_headers,
            size_t max_bytes)
      : scheduler_(scheduler),
        proxy_headers_(proxy_headers),
        max_bytes_(max_bytes) {}

  // It is fetched once, and then polled for as long as it has readers.
  ObjectId Add(Instant now, PublicUrl address);
  void Remove(ObjectId id);
  // Null if it is another's object.
  const Document* Find(ObjectId id) const;

  OpenFetch FetchOf(ObjectId id) const;
  // Ends a fetch that FetchOf gave, or begins a job that will.
  void OnFetched(Instant now, EndedFetch& ended, double cost);
  std::vector<ListingJob> TakeJobs() { return std::exchange(jobs_, {}); }
  // Returns nothing unless entries have changed.
  std::optional<Change> OnListed(Instant now, ListingResult result);

  std::vector<std::string> TakeWarnings() {
    return std::exchange(warnings_, {});
  }
  size_t memory_bytes() const { return bytes_; }

 private:
  void Fail(Instant now, ObjectId id, absl::Status trouble,
            const FetchFailure& failure);
  void Weigh();

  Scheduler& scheduler_;
  const ProxyHeaders& proxy_headers_;
  const size_t max_bytes_;
  std::map<ObjectId, Document> documents_;
  std::vector<ListingJob> jobs_;
  std::vector<std::string> warnings_;
  size_t bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_WATCH_DOCUMENTS_H_
