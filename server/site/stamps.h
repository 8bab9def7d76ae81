#ifndef FRESHET_SERVER_SITE_STAMPS_H_
#define FRESHET_SERVER_SITE_STAMPS_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "cache/bodies/differences.h"
#include "scheduler/pace/timetable.h"

namespace freshet {

// Learns the spots in a site's templates that differ on every render, such as a
// nonce, a timestamp or the time that the render took. A spot is a stamp once
// it has held the time of the fetch, or has differed in two fetches in a row, a
// few times. It stops being one where it is seen to stay the same.
class Stamps {
 public:
  // Two bodies of one page, from one fetch and the next.
  struct Renders {
    ObjectId id;
    absl::string_view before;
    absl::string_view after;
    std::optional<absl::Time> date_before;
    std::optional<absl::Time> date_after;
    // The last fetch gave the very bytes of the one before it.
    bool was_identical = false;
  };
  struct Verdict {
    bool are_all_stamps = false;
    bool are_all_clocks = false;  // Whether or not those are known as stamps.
    bool has_new_stamp = false;
    bool wants_second_look = false;
  };

  // `began` is when the later fetch did, and `now` when it ended.
  Verdict Compare(Instant now, Instant began, const Renders& renders);
  // A fetch has found the page as it was.
  void OnSame(Instant began, ObjectId id);

  // The text before each stamp.
  std::vector<std::string> Leads() const;

 private:
  struct Spot {
    bool IsStamp() const;

    std::string lead;
    float score = 0;
    int until_look = 3;  // In times that it differs.
    bool is_clock = false;
    bool is_plain = true;  // It has held neither a time nor a random id.
    absl::flat_hash_set<ObjectId> looked_at = {};  // The first few pages.
  };
  struct Look {
    Instant asked_at;
    std::vector<uint64_t> spots;
  };

  std::optional<Look> TakeLook(Instant began, ObjectId id);
  Spot& SpotOf(const WordDifference& difference);
  void OnLookedAlike(uint64_t spot);
  void Weigh(const Renders& renders, const WordDifference& difference,
             bool is_look, Verdict& verdict);

  absl::flat_hash_map<uint64_t, Spot> spots_;
  absl::flat_hash_map<ObjectId, Look> looks_;  // That have been asked for.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_STAMPS_H_
