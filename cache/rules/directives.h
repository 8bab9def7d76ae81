// Parses Cache-Control and the other headers that instruct shared caches.

#ifndef FRESHET_CACHE_RULES_DIRECTIVES_H_
#define FRESHET_CACHE_RULES_DIRECTIVES_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "base/time.h"
#include "http/headers.h"

namespace freshet {

// How Freshet names itself in Surrogate-Capability, and so in the targets of
// Surrogate-Control.
inline constexpr absl::string_view kSurrogateName = "freshet";

struct Directives {
  // s-maxage, or else max-age. A malformed value is zero, and the shortest of
  // several wins.
  std::optional<Duration> max_age = std::nullopt;
  std::optional<Duration> browser_max_age = std::nullopt;  // Only max-age.
  Duration stale_while_revalidate{};
  std::optional<Duration> stale_if_error = std::nullopt;
  bool no_store = false;
  bool is_private = false;  // With a list of fields or without.
  bool no_cache = false;    // Without a list of fields.
  // The fields that no-cache lists, which may not go to another reader.
  std::vector<std::string> unshared_fields = {};
  bool is_public = false;
  bool must_revalidate = false;  // Also set by proxy-revalidate.
  bool must_understand = false;
  bool immutable = false;
  // These came from Surrogate-Control or CDN-Cache-Control; ignore Expires.
  bool targeted = false;
};

// Reads the first of these headers that has directives for Freshet:
// Surrogate-Control, CDN-Cache-Control (RFC 9213) and Cache-Control.
Directives DirectivesOf(const Headers& response);

// Reads Cache-Control alone.
Directives CacheControlOf(const Headers& response);

// Accepts digits only. A value too large is capped, as RFC 9111, 1.2.2 asks.
std::optional<Duration> ParseDeltaSeconds(absl::string_view text);

// Adds Freshet to the request's Surrogate-Capability.
void AnnounceCapabilities(Headers& request);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_DIRECTIVES_H_
