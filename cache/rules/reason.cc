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
    {Reason::kPrivate, "private",
     "The origin marks it private. If it is the same for all readers, have the "
     "origin send Cache-Control: s-maxage, or set `force_lifetime` in a "
     "route."},
    {Reason::kNoStore, "no-store",
     "The origin marks it no-store. If it is the same for all readers, have "
     "the origin send Cache-Control: s-maxage, or set `force_lifetime` in a "
     "route."},
    {Reason::kNoCache, "no-cache",
     "The origin marks it no-cache, so each reader needs a check of its own. "
     "If a copy may be served for a while, set `force_lifetime` in a route."},
    {Reason::kSetCookie, "set-cookie",
     "The response sets a cookie. If the page does not depend on it, list it "
     "in `ignore_cookies`. `freshet explain --fetch` names it."},
    {Reason::kStatus, "status", "Responses with its status are never kept."},
    {Reason::kVary, "vary",
     "Its Vary is * or malformed, so no two requests are alike. Have the "
     "origin name the headers that matter."},
    {Reason::kStreaming, "streaming",
     "It is an event stream, or the reader asked for one. Freshet makes one "
     "only on a route with `live = true`, of a page that is cached, for a "
     "reader with no login."},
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
     "Its lifetime is zero or had passed, and it has no validator. Have the "
     "origin send Cache-Control: s-maxage, or set `force_lifetime` in a "
     "route."},
    {Reason::kTooLarge, "too-large",
     "Its body is larger than --max-object-size."},
    {Reason::kTooManyVariants, "too-many-variants",
     "The URL has as many variants as may be kept. Have the origin vary on "
     "less, or raise --max-variants."},
    {Reason::kRequestHeader, "request-header",
     "The origin gives it no lifetime, and the reader sent a header of its "
     "own, which may have made it personal."},
    {Reason::kUnlistedCookie, "unlisted-cookie",
     "The page was new, so it was fetched with this reader's cookies, for that "
     "reader alone. List cookies that change no page in `ignore_cookies`."},
    {Reason::kRoute, "route",
     "A route says to bypass it, by `bypass` or `bypass_query`. A preset may "
     "have set that."},
    {Reason::kUnknownHost, "unknown-host", "No site has its host."},
    {Reason::kLoop, "loop",
     "--origin leads back to Freshet. Give it the application's own address."},
    {Reason::kMethod, "method",
     "Only GET and HEAD are cached. If a POST only reads, as a GraphQL query "
     "does, set `cache_post` in a route."},
    {Reason::kRequestBody, "request-body", "The GET had a body."},
    {Reason::kUpgrade, "upgrade",
     "It is a WebSocket, which always goes to the origin."},
    {Reason::kPrecondition, "precondition",
     "The request had If-Match or If-Unmodified-Since, which only the origin "
     "may judge."},
    {Reason::kAuthorization, "authorization",
     "The request had an Authorization header, so its answer may be one "
     "reader's. No setting changes that."},
    {Reason::kCookie, "cookie",
     "The request had a cookie that may be a login. If it is, that is right. "
     "If not, list it in `ignore_cookies`, or list only your login cookies in "
     "`session_cookies`."},
    {Reason::kRedirect, "redirect",
     "It is a redirect, and only the origin knows whether that keeps the "
     "parameters in `ignore_query`."},
    {Reason::kPurging, "purging", "It was being purged."},
    {Reason::kServerAway, "server-away", "The edge had lost its server."},
    {Reason::kUnsettled, "unsettled",
     "It kept being purged while it was fetched. Send notices in place of "
     "purges, or set --soft-purges."},
    {Reason::kOriginError, "origin-error",
     "The origin failed, and there was no copy that may be served. Set "
     "`stale_if_error` to serve an old one."},
    {Reason::kShed, "shed",
     "The budget was spent. Raise --budget, or leave out --shed."},
    {Reason::kQuota, "quota", "The quota was spent."},
    {Reason::kOriginBusy, "origin-busy",
     "Too many requests were waiting for the origin."},
    {Reason::kNoRoom, "no-room",
     "Other bodies in flight had taken their share of --max-memory."},
    {Reason::kEsi, "esi"},
    {Reason::kUnknown, "unknown"},
});
static_assert(kDescriptions.size() == kReasonCount &&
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
