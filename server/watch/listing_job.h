#ifndef FRESHET_SERVER_WATCH_LISTING_JOB_H_
#define FRESHET_SERVER_WATCH_LISTING_JOB_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "cache/bodies/listing.h"
#include "scheduler/pace/timetable.h"

namespace freshet {

// A listing in the form in which it is kept and compared.
struct IndexedListing {
  Listing listing;
  // The keys point into `listing`.
  absl::flat_hash_map<absl::string_view, uint64_t> fingerprints = {};
  size_t memory_bytes = 0;
};

struct ListingResult {
  ObjectId id;
  absl::StatusOr<std::shared_ptr<const IndexedListing>> listed;
  // Of the entries that are new, gone or different.
  std::vector<std::string> changed_targets = {};
};

// The reading of one version of a document. It may take a second, so it is run
// on a worker.
struct ListingJob {
  ListingResult Run() const;

  ObjectId id;
  Url url;
  std::shared_ptr<const std::string> body;
  std::shared_ptr<const IndexedListing> previous;  // May be null.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_WATCH_LISTING_JOB_H_
