#ifndef FRESHET_SERVER_SITE_RECENT_OBSTACLES_H_
#define FRESHET_SERVER_SITE_RECENT_OBSTACLES_H_

#include <chrono>
#include <string>
#include <vector>

#include "base/expiring_map.h"
#include "cache/rules/obstacle.h"

namespace freshet {

// The obstacles that agents have lately reported, for `explain`. Bounded.
class RecentObstacles {
 public:
  struct Sighting {
    Obstacle obstacle;
    Instant time;
  };

  void Add(Instant now, Obstacle obstacle);
  // The last few, the newest first. A URL with no host names every host.
  std::vector<Sighting> Of(Instant now, const Url& url) const;

 private:
  ExpiringMap<std::string, std::vector<Sighting>> by_target_{
      std::chrono::minutes(10), 4 << 20};
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_RECENT_OBSTACLES_H_
