#ifndef FRESHET_ORIGIN_REVALIDATOR_H_
#define FRESHET_ORIGIN_REVALIDATOR_H_

#include <cstdint>
#include <deque>
#include <optional>

#include "absl/container/flat_hash_map.h"
#include "base/time.h"
#include "cache/keys/object_key.h"
#include "scheduler/pace/origin_health.h"
#include "scheduler/pace/token_bucket.h"

namespace freshet {

// Chooses which copies an agent checks with the origin while its server is
// away, within the agent's share of the budget. It takes the copy with the most
// reads times age since its last check, which spaces checks by the square root
// of the read rate, as heuristic II would.
class Revalidator {
 public:
  // `share` is in requests a second, and above zero. The bucket starts empty,
  // and `phase`, from 0 to 1, keeps agents that lost the same server apart.
  Revalidator(Instant now, double share, double phase) : bucket_(now, share) {
    bucket_.Take(now, 0.9 * share + phase);
  }

  void OnRead(const ObjectKey& key, Instant checked_at, uint32_t count = 1) {
    Candidate& candidate = candidates_[key];
    candidate.reads += count;
    candidate.checked_at = checked_at;
  }
  // A reader with no usable copy is not refused, but checks then yield.
  void OnUnavoidableFetch(Instant now) { bucket_.Take(now, 1); }
  // Checks wait for as long as this says.
  OriginHealth& health() { return health_; }

  // Chooses the checks that the share has paid for, unless the last ones still
  // wait for a place. It sorts the copies read since theirs.
  void Choose(Instant now);
  // Hands over the next of those.
  std::optional<ObjectKey> TakeChosen();

 private:
  struct Candidate {
    uint64_t reads = 0;
    Instant checked_at;
  };

  TokenBucket bucket_;
  absl::flat_hash_map<ObjectKey, Candidate> candidates_;
  std::deque<ObjectKey> chosen_;
  OriginHealth health_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_REVALIDATOR_H_
