#ifndef FRESHET_AGENT_CACHE_CACHE_STATUS_H_
#define FRESHET_AGENT_CACHE_CACHE_STATUS_H_

#include <array>
#include <cstdint>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "cache/rules/reason.h"

namespace freshet {

// How one request was handled, in the terms of RFC 9211.
struct CacheStatus {
  enum class Source : uint8_t {
    kHit,
    kUriMiss,   // No copy of the URL was held.
    kVaryMiss,  // Only copies for other readers were.
    kStale,     // A copy was, but had to be checked.
    kBypass,    // The request may not be answered from a copy.
    kMethod,    // The same, because of its method.
  };

  absl::string_view SourceName() const {
    constexpr auto kNames = std::to_array<absl::string_view>(
        {"hit", "uri-miss", "vary-miss", "stale", "bypass", "method"});
    return kNames[static_cast<int>(source)];
  }

  // This cache's member of the Cache-Status list, without `ttl`.
  std::string ToString() const {
    return absl::StrCat(
        source == Source::kHit ? "Freshet; " : "Freshet; fwd=", SourceName(),
        stored ? "; stored" : "", collapsed ? "; collapsed" : "",
        detail == Reason::kNone ? "" : "; detail=", ReasonToken(detail));
  }

  bool operator==(const CacheStatus&) const = default;

  Source source = Source::kHit;
  bool stored = false;
  bool collapsed = false;
  Reason detail = Reason::kNone;
  // The name of the cookie or the header behind `detail`. Readers do not see
  // it.
  std::string culprit = {};
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_CACHE_STATUS_H_
