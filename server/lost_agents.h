#ifndef FRESHET_SERVER_LOST_AGENTS_H_
#define FRESHET_SERVER_LOST_AGENTS_H_

#include <algorithm>
#include <chrono>
#include <deque>
#include <string>
#include <vector>

#include "base/time.h"

namespace freshet {

// The agents that have lately gone, and have neither come back nor been
// replaced.
class LostAgents {
 public:
  static constexpr Duration kRemembered = std::chrono::minutes(10);

  struct Lost {
    std::string name;
    Instant time;
  };

  void OnGone(Instant now, std::string name) {
    std::erase_if(
        lost_, [&](const Lost& one) { return now - one.time > kRemembered; });
    if (lost_.size() < kMostKept) lost_.push_back({std::move(name), now});
  }
  // One with a new name takes the place of the last to go, as a new pod does.
  void OnJoined(const std::string& name) {
    const auto same = std::ranges::find(lost_, name, &Lost::name);
    if (!lost_.empty())
      lost_.erase(same != lost_.end() ? same : lost_.end() - 1);
  }

  // Agents reconnect within a moment when a token or a cluster changes, so
  // those that have only just gone are left out.
  std::vector<Lost> Report(Instant now) const {
    std::vector<Lost> report;
    std::ranges::copy_if(lost_, std::back_inserter(report),
                         [&](const Lost& one) {
                           return now - one.time >= std::chrono::seconds(1) &&
                                  now - one.time <= kRemembered;
                         });
    return report;
  }

 private:
  static constexpr size_t kMostKept = 1000;

  std::deque<Lost> lost_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_LOST_AGENTS_H_
