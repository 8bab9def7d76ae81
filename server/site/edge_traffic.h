#ifndef FRESHET_SERVER_SITE_EDGE_TRAFFIC_H_
#define FRESHET_SERVER_SITE_EDGE_TRAFFIC_H_

#include <chrono>
#include <deque>

#include "base/time.h"
#include "protocol/messages.h"

namespace freshet {

// What the edges have said of one site's requests: the totals, and the last
// minutes in detail. Bounded.
class EdgeTraffic {
 public:
  static constexpr int kMinutesKept = 10;

  // Takes the part of an agent's message that is about this site.
  void Add(Instant now, const ChildMessage& message);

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
  void Add(Instant now, const Traffic& traffic);

  Traffic totals_;
  uint64_t unreported_misses_ = 0;  // At older agents.
  std::deque<Minute> minutes_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_EDGE_TRAFFIC_H_
