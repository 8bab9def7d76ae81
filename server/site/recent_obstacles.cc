#include "server/site/recent_obstacles.h"

#include <utility>

#include "cache/keys/selector.h"

namespace freshet {
namespace {

constexpr size_t kMostForATarget = 8;

}  // namespace

void RecentObstacles::Add(Instant now, Obstacle obstacle) {
  if (obstacle.url.ToString().size() + obstacle.detail.size() >
      3 * Obstacle::kLongestText)
    return;
  const std::string target = CanonicalTarget(obstacle.url.target);
  std::vector<Sighting> sightings = Of(now, {"", target});
  std::erase_if(sightings, [&](const Sighting& earlier) {
    return earlier.obstacle == obstacle;
  });
  if (sightings.size() == kMostForATarget) sightings.pop_back();
  sightings.insert(sightings.begin(), {std::move(obstacle), now});
  size_t bytes = 0;
  for (const Sighting& sighting : sightings)
    bytes +=
        sizeof sighting + 2 * target.size() + sighting.obstacle.detail.size();
  by_target_.Put(now, target, std::move(sightings), bytes);
  by_target_.Trim(now);
}

std::vector<RecentObstacles::Sighting> RecentObstacles::Of(
    Instant now, const Url& url) const {
  const std::vector<Sighting>* found =
      by_target_.Find(now, CanonicalTarget(url.target));
  if (found == nullptr) return {};
  std::vector<Sighting> sightings = *found;
  std::erase_if(sightings, [&](const Sighting& sighting) {
    return !IsOnHost(sighting.obstacle.url, url.host);
  });
  return sightings;
}

}  // namespace freshet
