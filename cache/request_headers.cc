#include "cache/request_headers.h"

#include <re2/re2.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/release.h"
#include "cache/shared_request.h"

namespace freshet {
namespace {

// Each object keeps what is repeated, and a reader chooses it.
constexpr size_t kMostRepeatedBytes = 2048;

enum class Kind : uint8_t {
  kOfClient,  // It describes the kind of client, or what that asks for.
  kOfVisit,   // It describes one request, or its way here.
  kUnknown,
};

// In both lists, a name that ends in a dash stands for all that begin so. No
// such prefix may cover a header in which a proxy names a signed-in user, as
// x-forwarded- and cf- would.
// clang-format off
constexpr auto kOfClient = std::to_array<absl::string_view>({
    "accept", "accept-charset", "accept-language", "content-type",
    "device-memory", "dnt", "dpr", "origin", "save-data", "sec-ch-",
    "sec-fetch-", "sec-gpc", "service-worker", "upgrade-insecure-requests",
    "user-agent", "viewport-width", "width",
    // From CDNs.
    "cf-device-type", "cf-ipcountry", "cloudfront-is-",
    "cloudfront-viewer-country"});

constexpr auto kOfVisit = std::to_array<absl::string_view>({
    // From browsers and crawlers.
    "accept-encoding", "alt-used", "attribution-reporting-",
    "available-dictionary", "cache-control", "cookie", "dictionary-id",
    "downlink", "ect", "from", "host", "pragma", "priority", "purpose",
    "referer", "rtt", "sec-", "service-worker-navigation-preload", "x-moz",
    "x-purpose",
    // From proxies and load balancers.
    "cdn-loop", "client-ip", "connect-time", "early-data", "forwarded",
    "max-forwards", "surrogate-capability", "total-route-time",
    "true-client-ip", "via", "x-appgw-trace-id", "x-arr-log-id", "x-arr-ssl",
    "x-client-ip", "x-cluster-client-ip", "x-envoy-", "x-forwarded-by",
    "x-forwarded-for", "x-forwarded-http-version", "x-original-forwarded-for",
    "x-original-uri", "x-queue-start", "x-real-ip", "x-real-port",
    "x-request-start", "x-varnish",
    // From CDNs.
    "akamai-origin-hop", "cf-connecting-", "cf-ew-via", "cf-ipcity",
    "cf-ipcontinent", "cf-iplatitude", "cf-iplongitude", "cf-metro-code",
    "cf-postal-code", "cf-pseudo-ipv4", "cf-ray", "cf-region", "cf-region-code",
    "cf-timezone", "cf-warp-tag-id", "cf-worker", "cloudfront-viewer-",
    "fastly-client", "fastly-client-ip", "fastly-ff",
    "fastly-orig-accept-encoding", "fly-client-ip", "fly-forwarded-",
    "fly-region", "fly-request-id", "x-akamai-config-log-detail", "x-amz-cf-id",
    "x-azure-", "x-timer",
    // For tracing.
    "b3", "baggage", "newrelic", "request-context", "request-id",
    "sentry-trace", "traceparent", "tracestate", "uber-trace-id",
    "x-amzn-trace-id", "x-b3-", "x-cloud-trace-context", "x-correlation-id",
    "x-datadog-", "x-request-id"});
// clang-format on

Kind KindOf(const Headers::Line& header) {
  static const auto kKinds = [] {
    absl::flat_hash_map<absl::string_view, Kind> kinds;
    for (const absl::string_view name : kOfClient)
      kinds[name] = Kind::kOfClient;
    for (const absl::string_view name : kOfVisit) kinds[name] = Kind::kOfVisit;
    return kinds;
  }();
  // It runs for each header of many a hit, so it allocates nothing.
  std::array<char, 64> lower;
  if (header.name.size() > lower.size()) return Kind::kUnknown;
  std::ranges::transform(header.name, lower.begin(), absl::ascii_tolower);
  absl::string_view name(lower.data(), header.name.size());
  // Android's web views put their app's name there.
  if (name == "x-requested-with" && absl::StrContains(header.value, '.'))
    return Kind::kOfVisit;
  while (!name.empty()) {
    if (const auto found = kKinds.find(name); found != kKinds.end())
      return found->second;
    name.remove_suffix(1);
    name = name.substr(0, name.rfind('-') + 1);
  }
  return Kind::kUnknown;
}

// For a header that we do not know. A refresh that lacks one too many is found
// out and reported, while a credential would be used again in silence. So this
// errs towards true.
bool MayNameAReader(const Headers::Line& header) {
  static const re2::RE2 kName(
      "(?i)account|addr|auth|basket|bearer|cart|cert|client|cookie|cred|csrf|"
      "customer|hmac|ident|jwt|key|login|mail|member|nonce|pass|reader|secret|"
      "sess|sign|ticket|token|trace|user|visitor|xsrf|"
      "(^|[-_])(for|ip|otp|pin|[gu]{0,2}s?id)($|[-_])|id$");
  // An address, a query, a long number, or letters with digits among them.
  static const re2::RE2 kValue(
      R"((?i)@|\?.*=|\d+\.\d+\.\d+\.\d+|\d{6}|[a-z\d+/=_-]{24}|^(basic|bearer) |)"
      R"([a-z]\d+[a-z]+\d)");
  const auto matches = [](absl::string_view text, const re2::RE2& pattern) {
    return re2::RE2::PartialMatch({text.data(), text.size()}, pattern);
  };
  // A path, as in Next-Url, may hold anything but a query.
  const bool is_path = absl::StartsWith(header.value, "/") &&
                       !absl::StrContains(header.value, '?');
  return matches(header.name, kName) ||
         (!is_path && matches(header.value, kValue));
}

bool IsRepeated(const Headers::Line& header) {
  const Kind kind = KindOf(header);
  return kind == Kind::kOfClient ||
         (kind == Kind::kUnknown && IsSharedHeader(header.name) &&
          !MayNameAReader(header));
}

}  // namespace

std::vector<absl::string_view> OwnHeadersIn(const Headers& request,
                                            const Headers& response,
                                            const RouteRules& rules) {
  std::vector<absl::string_view> names;
  for (const Headers::Line& header : request) {
    if (!IsKeyHeader(header.name) && KindOf(header) == Kind::kUnknown &&
        IsSharedHeader(header.name) && !response.ListHas("Vary", header.name) &&
        !MatchesAnyGlob(rules.ignore_headers,
                        absl::AsciiStrToLower(header.name)))
      names.push_back(header.name);
  }
  return names;
}

Headers RefreshHeaders(const VaryNames& names, const Headers& request) {
  Headers repeated;
  size_t bytes = 0;
  for (const Headers::Line& header : request) {
    const auto& [name, value] = header;
    if (IsKeyHeader(name) ||
        std::ranges::binary_search(names, absl::AsciiStrToLower(name))) {
      repeated.Add(name, value);
      continue;
    }
    if (!IsRepeated(header)) continue;
    const bool lacks_our_name = SameName(name, "User-Agent") &&
                                !value.empty() &&
                                !absl::StrContains(value, "Freshet/");
    const std::string text = lacks_our_name
                                 ? absl::StrCat(value, " ", ProductName())
                                 : std::string(value);
    if (bytes + name.size() + text.size() > kMostRepeatedBytes) continue;
    bytes += name.size() + text.size();
    repeated.Add(name, text);
  }
  return repeated;
}

const std::string& ProductName() {
  static const std::string kName = "Freshet/" + Release();
  return kName;
}

}  // namespace freshet
