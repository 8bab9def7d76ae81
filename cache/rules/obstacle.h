#ifndef FRESHET_CACHE_RULES_OBSTACLE_H_
#define FRESHET_CACHE_RULES_OBSTACLE_H_

#include <compare>
#include <string>

#include "cache/keys/object_key.h"
#include "cache/rules/reason.h"

namespace freshet {

// What kept a reader from a copy, where only the agent can see it. Agents send
// the server a sample, so that `explain` can name it.
struct Obstacle {
  // Longer URLs are left out, and details cut short.
  static constexpr size_t kLongestText = 1024;

  auto operator<=>(const Obstacle&) const = default;

  Url url;
  Reason cause;
  std::string detail;  // A cookie's or header's name, or a fragment's fault.
};

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_OBSTACLE_H_
