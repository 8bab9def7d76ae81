#ifndef FRESHET_SERVER_SITE_READ_AGES_H_
#define FRESHET_SERVER_SITE_READ_AGES_H_

#include <cstdint>

#include "absl/container/flat_hash_map.h"
#include "absl/types/span.h"
#include "scheduler/scheduler.h"
#include "server/site/catalog.h"

namespace freshet {

// What is known of how far one copy is behind the origin.
struct PartAge {
  double likely = 0;  // The mean, in seconds.
  // If polled, for how long it has not been checked. Zero if `likely` is known.
  double unchecked = 0;
};
// The mean age of a page that has these parts, which is that of its oldest.
double AgeOfOldest(absl::Span<const PartAge> parts);

// An object and every fragment below it, each once and in any one variant. The
// object comes first.
std::vector<ObjectId> PartsOf(const Catalog& catalog, ObjectId page);

// Adds up the age of what readers get, by whole pages. Edges report a
// fragment's reads whether it was read by itself or as a part, so those that
// the reads of its pages account for are left out. In a cluster it sees only
// this server's parts.
class ReadAges {
 public:
  // Both must outlive it.
  ReadAges(const Catalog& catalog, const Scheduler& scheduler, bool is_polled)
      : catalog_(catalog), scheduler_(scheduler), is_polled_(is_polled) {}

  // `own_age` is what the scheduler has counted for these reads, in all.
  void OnReads(Instant now, ObjectId id, uint32_t count, double own_age);

  double reads() const { return reads_; }
  double seconds() const { return seconds_; }  // Summed over those.

 private:
  const Catalog& catalog_;
  const Scheduler& scheduler_;
  const bool is_polled_;
  // For each fragment, the reads as a part that are still to be reported.
  absl::flat_hash_map<Url, uint64_t> owed_;
  Instant forget_at_ = {};
  double reads_ = 0;
  double seconds_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_READ_AGES_H_
