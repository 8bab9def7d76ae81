#include "cache/rules/reason.h"

#include <algorithm>
#include <array>

namespace freshet {
namespace {

struct Description {
  Reason reason;
  absl::string_view token;
  absl::string_view sentence = {};
};

constexpr auto kDescriptions = std::to_array<Description>({
    {Reason::kNone, ""},
    {Reason::kPrivate, "private", "The origin marks it private."},
    {Reason::kNoStore, "no-store", "The origin marks it no-store."},
    {Reason::kNoCache, "no-cache",
     "The origin marks it no-cache and gives no validator."},
    {Reason::kSetCookie, "set-cookie",
     "The response sets a cookie. If the page does not depend on it, list it "
     "in `ignore_cookies`."},
    {Reason::kStatus, "status", "Responses with its status are never kept."},
    {Reason::kVary, "vary",
     "Its Vary is * or malformed, so no two requests are alike."},
    {Reason::kStreaming, "streaming", "The response is a stream."},
    {Reason::kNoLifetime, "no-lifetime",
     "The origin gives it no lifetime. Send Cache-Control: max-age, or set "
     "`lifetime` in a route."},
    {Reason::kNotADocument, "not-a-document",
     "The origin gives it no lifetime, and it is data rather than a page or a "
     "file, so it may be one reader's. If it is the same for all, give its "
     "path a `lifetime` in a route."},
    {Reason::kSessionHeader, "session-header",
     "The origin gives it no lifetime, and one of its headers seems to hold a "
     "session or a token."},
    {Reason::kExpired, "expired",
     "Its lifetime is zero or had passed, and it has no validator."},
    {Reason::kTooLarge, "too-large",
     "Its body is larger than --max-object-size."},
    {Reason::kTooManyVariants, "too-many-variants",
     "The URL has as many variants as may be kept."},
    {Reason::kRequestHeader, "request-header",
     "The origin gives it no lifetime, and the reader sent a header of its "
     "own, which may have made it personal."},
    {Reason::kUnlistedCookie, "unlisted-cookie"},
    {Reason::kRoute, "route", "A route says to bypass it."},
    {Reason::kUnknownHost, "unknown-host", "No site has its host."},
    {Reason::kLoop, "loop"},
    {Reason::kMethod, "method"},
    {Reason::kRequestBody, "request-body"},
    {Reason::kUpgrade, "upgrade"},
    {Reason::kPrecondition, "precondition"},
    {Reason::kAuthorization, "authorization"},
    {Reason::kCookie, "cookie"},
    {Reason::kRedirect, "redirect"},
    {Reason::kPurging, "purging"},
    {Reason::kServerAway, "server-away"},
    {Reason::kUnsettled, "unsettled"},
    {Reason::kOriginError, "origin-error"},
    {Reason::kShed, "shed"},
    {Reason::kQuota, "quota"},
    {Reason::kOriginBusy, "origin-busy"},
    {Reason::kNoRoom, "no-room",
     "Other bodies in flight had taken their share of --max-memory."},
    {Reason::kEsi, "esi"},
    {Reason::kUnknown, "unknown"},
});
static_assert(kDescriptions.size() ==
                  static_cast<size_t>(Reason::kUnknown) + 1 &&
              std::ranges::is_sorted(kDescriptions, {}, &Description::reason));

}  // namespace

absl::string_view ReasonToken(Reason reason) {
  return kDescriptions[static_cast<size_t>(reason)].token;
}

Reason ParseReason(absl::string_view token) {
  const auto* found =
      std::ranges::find(kDescriptions, token, &Description::token);
  return found == kDescriptions.end() ? Reason::kUnknown : found->reason;
}

absl::string_view ExplainReason(Reason reason) {
  const Description& description = kDescriptions[static_cast<size_t>(reason)];
  return description.sentence.empty() ? description.token
                                      : description.sentence;
}

}  // namespace freshet
