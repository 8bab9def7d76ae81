#include "cache/keys/shared_request.h"

#include <algorithm>
#include <array>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "cache/bodies/graphql.h"
#include "cache/keys/cookies.h"
#include "cache/keys/variant.h"

namespace freshet {
namespace {

constexpr auto kUnsharedHeaders = std::to_array<absl::string_view>(
    {"Accept-Encoding", "Authorization", "Connection", "Content-Length",
     "Cookie", "Expect", "Host", "If-Match", "If-Modified-Since",
     "If-None-Match", "If-Range", "If-Unmodified-Since", "Range",
     "Transfer-Encoding", "Upgrade"});

// Frameworks take these as the method, which would store another method's
// response as the page.
constexpr auto kMethodOverrides = std::to_array<absl::string_view>(
    {"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"});

constexpr NameSet kMethodOverrideSet(kMethodOverrides);

// Frameworks take these as the path or the host, so one reader could store
// another page under this URL.
constexpr auto kUrlOverrides = std::to_array<absl::string_view>(
    {"X-Forwarded-Server", "X-Host", "X-HTTP-Host-Override", "X-Original-Host",
     "X-Original-URL", "X-Rewrite-URL"});

}  // namespace

Reason BypassReason(const HttpRequest& request, bool has_body,
                    const RouteRules& rules) {
  if (request.method != "GET" && request.method != "HEAD")
    return Reason::kMethod;
  if (has_body) return Reason::kRequestBody;
  if (rules.cache_post == true && HasGraphqlWriteInQuery(request.target))
    return Reason::kMethod;
  return BypassReasonOfRead(request, rules);
}

Reason BypassReasonOfRead(const HttpRequest& request, const RouteRules& rules) {
  if (rules.Bypasses(request.target)) return Reason::kRoute;
  for (const auto& [name, value] : request.headers) {
    // Any other is an offer that a server may ignore (RFC 9110, 7.8).
    if (SameName(name, "Upgrade") && IsOneOf("websocket", SplitList(value)))
      return Reason::kUpgrade;
    if (kMethodOverrideSet.Has(name)) return Reason::kMethod;
    // Only the origin may evaluate these (RFC 9111, 4.3.2).
    if (SameName(name, "If-Match") || SameName(name, "If-Unmodified-Since")) {
      return Reason::kPrecondition;
    }
  }
  if (WantsEventStream(request.headers)) return Reason::kStreaming;
  return CredentialsIn(request.headers, rules);
}

Reason CredentialsIn(const Headers& request, const RouteRules& rules) {
  if (request.Has("Authorization") ||
      std::ranges::any_of(rules.credential_names, [&](const std::string& name) {
        return request.Has(name);
      }))
    return Reason::kAuthorization;
  if (request.Has("Cookie") && SessionCookieIn(request, rules))
    return Reason::kCookie;
  return Reason::kNone;
}

bool WantsEventStream(const Headers& request) {
  return std::ranges::any_of(request, [](const Headers::Line& line) {
    return absl::StartsWith(line.value, "text/event-stream") &&
           SameName(line.name, "Accept");
  });
}

void PrepareForLookUp(Headers& request, Url& url, const RouteRules& rules) {
  if (rules.third_party == true) {
    RemoveHeadersOfOurSite(request);
    url.host.resize(HostName(url.host).size());
  }
  rules.StripIgnoredQuery(url.target);
  AddKeyHeaders(request, rules);
}

bool IsSharedHeader(absl::string_view name) {
  // CGI and its heirs read an underscore as a dash.
  if (absl::StrContains(name, '_')) {
    const std::string dashed = absl::StrReplaceAll(name, {{"_", "-"}});
    return IsSharedHeader(dashed) && !IsKeyHeader(dashed);
  }
  return !IsOneOf(name, kUnsharedHeaders) && !kMethodOverrideSet.Has(name) &&
         !IsOneOf(name, kUrlOverrides);
}

Headers SharedHeaders(const Headers& request) {
  Headers shared;
  for (const auto& [name, value] : request) {
    if (IsSharedHeader(name)) shared.Add(name, value);
  }
  return shared;
}

bool IsPurgeMethod(absl::string_view method) {
  return method == "PURGE" || method == "BAN" || method == "PURGEKEYS";
}

bool IsSafeMethod(absl::string_view method) {
  return method == "GET" || method == "HEAD" || method == "OPTIONS" ||
         method == "TRACE";
}

}  // namespace freshet
