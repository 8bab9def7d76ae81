#ifndef FRESHET_CACHE_RULES_REASON_H_
#define FRESHET_CACHE_RULES_REASON_H_

#include <cstddef>
#include <cstdint>

#include "absl/strings/string_view.h"

namespace freshet {

// Why a request was not answered from a shared copy.
enum class Reason : uint8_t {
  kNone,
  // The response may not be kept.
  kPrivate,
  kNoStore,
  kNoCache,
  kSetCookie,
  kStatus,
  kVary,
  kStreaming,
  kNoLifetime,
  kNotADocument,
  kSessionHeader,
  kExpired,
  kTooLarge,
  kTooManyVariants,
  // Only the request keeps it from being shared, so another reader's may not.
  kRequestHeader,
  kUnlistedCookie,
  // The request must go to the origin itself.
  kRoute,
  kUnknownHost,
  kLoop,
  kMethod,
  kRequestBody,
  kUpgrade,
  kPrecondition,
  kAuthorization,
  kCookie,
  kRedirect,  // Only the origin knows whether it keeps the ignored parameters.
  // No copy can be had at the moment.
  kPurging,
  kServerAway,
  kUnsettled,  // The object changed hands or was purged during the request.
  kOriginError,
  kShed,
  kQuota,
  kOriginBusy,
  kNoRoom,
  kEsi,
  kUnknown,  // A newer parent gave a reason that this release lacks.
};
inline constexpr size_t kReasonCount =
    static_cast<size_t>(Reason::kUnknown) + 1;

// The reason's name in Cache-Status, in logs and on the wire. It is empty for
// kNone.
absl::string_view ReasonToken(Reason reason);
Reason ParseReason(absl::string_view token);

// A sentence that tells an operator why a page is not kept.
absl::string_view ExplainReason(Reason reason);

inline bool ConcernsOneReader(Reason reason) {
  return reason == Reason::kRequestHeader || reason == Reason::kUnlistedCookie;
}

inline bool IsCredential(Reason reason) {
  return reason == Reason::kAuthorization || reason == Reason::kCookie;
}

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_REASON_H_
