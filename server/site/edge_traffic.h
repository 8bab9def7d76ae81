#ifndef FRESHET_SERVER_SITE_EDGE_TRAFFIC_H_
#define FRESHET_SERVER_SITE_EDGE_TRAFFIC_H_

#include <chrono>
#include <deque>
#include <string>
#include <vector>

#include "base/time.h"
#include "protocol/traffic.h"

namespace freshet {

// What the edges have said of one site's requests: the totals, and the last
// minutes in detail. Bounded.
class EdgeTraffic {
 public:
  static constexpr int kMinutesKept = 10;

  void Add(Instant now, const Traffic& traffic);

  // Since the start. It has nothing in `uncached`.
  const Traffic& totals() const { return totals_; }
  // One for each of the last minutes that had requests, the oldest first.
  struct Minute {
    Instant began;
    Traffic traffic = {};
  };
  std::vector<const Minute*> Recent(Instant now) const;
  // A host on which the path has lately not been cached, or "".
  std::string HostOf(absl::string_view path) const;

 private:
  Traffic totals_;
  std::deque<Minute> minutes_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_EDGE_TRAFFIC_H_
