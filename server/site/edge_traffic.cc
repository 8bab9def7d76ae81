#include "server/site/edge_traffic.h"

namespace freshet {

void EdgeTraffic::Add(Instant now, const Traffic& traffic) {
  totals_.AddCounts(traffic);
  if (minutes_.empty() ||
      now - minutes_.back().began >= std::chrono::minutes(1))
    minutes_.push_back({now});
  if (minutes_.size() > kMinutesKept) minutes_.pop_front();
  minutes_.back().traffic.Add(traffic);
}

std::string EdgeTraffic::HostOf(absl::string_view path) const {
  std::string host;
  for (const Minute& minute : minutes_) {
    for (const auto& [obstacle, count] : minute.traffic.uncached) {
      if (obstacle.url.target == path) host = obstacle.url.host;
    }
  }
  return host;
}

std::vector<const EdgeTraffic::Minute*> EdgeTraffic::Recent(Instant now) const {
  std::vector<const Minute*> recent;
  for (const Minute& minute : minutes_) {
    if (now - minute.began < std::chrono::minutes(kMinutesKept))
      recent.push_back(&minute);
  }
  return recent;
}

}  // namespace freshet
