// What a response says of its origin's rate limits: in X-RateLimit-*, and in
// the fields of each draft of draft-ietf-httpapi-ratelimit-headers.

#ifndef FRESHET_CACHE_RULES_RATE_LIMITS_H_
#define FRESHET_CACHE_RULES_RATE_LIMITS_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "base/time.h"
#include "http/message.h"

namespace freshet {

struct StatedLimit {
  bool operator==(const StatedLimit&) const = default;

  std::string name;  // Of its policy or resource. It may be empty.
  double remaining = 0;
  std::optional<Duration> reset = std::nullopt;  // From now, rounded up.
  std::optional<double> limit = std::nullopt;
  std::optional<Duration> period = std::nullopt;
};

// Leaves out what is malformed, what does not count requests, and all from a
// response that a cache has held.
std::vector<StatedLimit> LimitsStatedIn(const Headers& response,
                                        absl::Time now);

// Whether it is a 429, or a 403 that means the same, as GitHub's does.
bool IsRateLimited(const HttpResponse& response, absl::Time now);

// For how long the response says that no request should follow, if it does.
std::optional<Duration> PauseAskedBy(const HttpResponse& response,
                                     absl::Time now);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_RATE_LIMITS_H_
