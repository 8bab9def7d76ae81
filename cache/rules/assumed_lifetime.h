// The lifetime of a response that states none (RFC 9111, 4.2.2). The origin has
// not said that such a response may be shared, so the guess must fail safe.

#ifndef FRESHET_CACHE_RULES_ASSUMED_LIFETIME_H_
#define FRESHET_CACHE_RULES_ASSUMED_LIFETIME_H_

#include <optional>

#include "absl/time/time.h"
#include "cache/rules/directives.h"
#include "cache/rules/storability.h"

namespace freshet {

// What the routes give it, if anything. `date` is when the origin made it.
std::optional<Duration> AssumedLifetime(const HttpResponse& response,
                                        const Directives& directives,
                                        const RouteRules& rules,
                                        absl::Time date);

// Why it may be one reader's all the same, or kNone.
Reason DoubtAbout(const Headers& response, const Arrival& arrival);

// Whether RFC 9110, 15.1 lets a cache keep it without being told to.
bool IsCacheableByDefault(int status);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_ASSUMED_LIFETIME_H_
