// What a shared cache may keep, and for how long (RFC 9111, 3 and 4.2).

#ifndef FRESHET_CACHE_RULES_STORABILITY_H_
#define FRESHET_CACHE_RULES_STORABILITY_H_

#include <optional>

#include "absl/time/time.h"
#include "base/time.h"
#include "cache/rules/reason.h"
#include "cache/rules/routes.h"
#include "http/message.h"

namespace freshet {

// Counted in the age of the response, which starts at the origin.
struct Lifetime {
  // Whether the origin is to be asked at every use.
  bool IsZero() const {
    return fresh + stale_while_revalidate <= Duration::zero();
  }

  Duration fresh{};
  Duration stale_while_revalidate{};  // These two start when freshness ends.
  Duration stale_if_error{};
  bool immutable = false;
  bool is_assumed = false;  // A route gave `fresh`, since the origin did not.
};

struct Storability {
  Reason refusal = Reason::kNone;  // Why the response may not be kept.
  Lifetime lifetime = {};
  Duration age{};  // On arrival.
};

struct Arrival {
  bool had_cookies() const { return request.Has("Cookie"); }

  absl::Time time;        // By the wall clock.
  Duration delay{};       // Since the request was sent.
  RouteRules rules = {};  // For its URL.
  Url url = {};
  Headers request = {};     // As MakeOriginFetch takes them.
  Headers credential = {};  // That was added to those.
};

// Judges the response to a GET without Authorization, by its head alone. It is
// stricter than the RFC about cookies. A response that was made with a reader's
// is never kept, and one that sets a cookie only if that can be left out.
Storability JudgeResponse(const HttpResponse& response, const Arrival& arrival);

// Removes and returns the headers of a storable response that are only for the
// reader who asked.
Headers TakeUnsharedHeaders(Headers& response);

// Whether the headers of the origin's error let it go to more than one reader.
bool IsShareableError(const HttpResponse& error);

// How long agents send an unshareable URL to the origin without asking. They
// stop sooner if they see it become shareable.
inline constexpr Duration kHitForPassTime = std::chrono::seconds(30);

// Whether the status says that the origin is in trouble, rather than what the
// page is now.
inline bool IsOriginFailure(int status) {
  return status >= 500 || status == 429;
}

// From Retry-After, in either of its forms.
std::optional<Duration> RetryAfter(const Headers& response, absl::Time now);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_STORABILITY_H_
