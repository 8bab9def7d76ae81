#include "cache/keys/request_headers.h"

#include <re2/re2.h>

#include <algorithm>
#include <array>
#include <cstdint>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/release.h"
#include "cache/keys/shared_request.h"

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
// such prefix may cover a header in which a proxy could name a signed-in user,
// as x-forwarded-, cf- and even sec- would.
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
    "referer", "rtt", "sec-ad-auction-fetch", "sec-browsing-topics",
    "sec-cookie-deprecation", "sec-metadata", "sec-ms-gec", "sec-ms-gec-version",
    "sec-purpose", "sec-speculation-tags", "sec-websocket-",
    "service-worker-navigation-preload", "x-moz", "x-purpose",
    // From proxies and load balancers.
    "cdn-loop", "client-ip", "connect-time", "early-data", "forwarded",
    "max-forwards", "surrogate-capability", "total-route-time",
    "true-client-ip", "via", "x-appgw-trace-id", "x-arr-log-id", "x-arr-ssl",
    "x-client-ip", "x-cluster-client-ip", "x-envoy-attempt-count",
    "x-envoy-decorator-operation", "x-envoy-downstream-service-",
    "x-envoy-expected-rq-timeout-ms", "x-envoy-external-address",
    "x-envoy-internal", "x-envoy-original-host", "x-envoy-original-path",
    "x-envoy-peer-metadata", "x-envoy-peer-metadata-id", "x-forwarded-by",
    "x-forwarded-for", "x-forwarded-http-version", "x-original-forwarded-for",
    "x-original-uri", "x-queue-start", "x-real-ip", "x-real-port",
    "x-request-start", "x-varnish",
    // From CDNs.
    "akamai-origin-hop", "cf-connecting-", "cf-ew-via", "cf-ipcity",
    "cf-ipcontinent", "cf-iplatitude", "cf-iplongitude", "cf-metro-code",
    "cf-postal-code", "cf-pseudo-ipv4", "cf-ray", "cf-region", "cf-region-code",
    "cf-timezone", "cf-warp-tag-id", "cf-worker", "cloudfront-viewer-address",
    "cloudfront-viewer-asn", "cloudfront-viewer-city",
    "cloudfront-viewer-country-", "cloudfront-viewer-header-",
    "cloudfront-viewer-http-version", "cloudfront-viewer-ja3-fingerprint",
    "cloudfront-viewer-ja4-fingerprint", "cloudfront-viewer-latitude",
    "cloudfront-viewer-longitude", "cloudfront-viewer-metro-code",
    "cloudfront-viewer-postal-code", "cloudfront-viewer-time-zone",
    "cloudfront-viewer-tls",
    "fastly-client", "fastly-client-ip", "fastly-ff",
    "fastly-orig-accept-encoding", "fly-client-ip", "fly-forwarded-",
    "fly-region", "fly-request-id", "x-akamai-config-log-detail", "x-amz-cf-id",
    "x-azure-clientip", "x-azure-fdid", "x-azure-ja4-fingerprint", "x-azure-ref",
    "x-azure-requestchain", "x-azure-requestchainv2", "x-azure-socketip",
    "x-timer",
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
// out and reported, while a credential would be used again in silence. So the
// value must be too plain to be a secret, and the name must not suggest one.
bool IsPlainSetting(const Headers::Line& header) {
  static const re2::RE2 kOfReader(
      "(?i)access|account|addr|auth|basket|bearer|cart|cert|client|cookie|cred|"
      "csrf|customer|email|group|hmac|ident|jwt|key|licen|login|member|name|"
      "nonce|owner|pass|person|reader|remote|role|secret|sess|sign|subject|"
      "subscri|ticket|token|trace|user|visitor|xsrf|"
      "(^|[-_])(for|forwarded|ip|mail|otp|pin|[gu]{0,2}s?id)($|[-_])|id$");
  // A flag, a small number, a version, a date or a word.
  static const re2::RE2 kPlain(
      R"(\?[01]|v?\d{1,3}(\.\d{1,3}){0,2}|\d{4}-\d\d-\d\d|[A-Za-z][a-z]{0,11}|)"
      R"([A-Z]{2,3}|[a-z]{2}[-_][A-Z]{2}|XMLHttpRequest)");
  const auto& [name, value] = header;
  // A page's path, as in Next-Url, may hold anything but a query.
  const bool is_path = absl::EndsWithIgnoreCase(name, "-url") &&
                       absl::StartsWith(value, "/") &&
                       !absl::StrContains(value, '?');
  return (is_path ||
          re2::RE2::FullMatch({value.data(), value.size()}, kPlain)) &&
         (absl::EndsWithIgnoreCase(name, "-version") ||
          !re2::RE2::PartialMatch({name.data(), name.size()}, kOfReader));
}

bool IsOwn(const Headers::Line& header, const RouteRules& rules) {
  return !IsKeyHeader(header.name) && KindOf(header) == Kind::kUnknown &&
         IsSharedHeader(header.name) &&
         !MatchesAnyGlob(rules.ignore_headers,
                         absl::AsciiStrToLower(header.name));
}

bool IsRepeated(const Headers::Line& header) {
  const Kind kind = KindOf(header);
  return kind == Kind::kOfClient ||
         (kind == Kind::kUnknown && IsSharedHeader(header.name) &&
          IsPlainSetting(header));
}

}  // namespace

std::vector<absl::string_view> OwnHeadersIn(const Headers& request,
                                            const Headers& response,
                                            const RouteRules& rules) {
  std::vector<absl::string_view> names;
  for (const Headers::Line& header : request) {
    if (IsOwn(header, rules) && !response.ListHas("Vary", header.name) &&
        (rules.third_party != true || !IsPlainSetting(header)))
      names.push_back(header.name);
  }
  return names;
}

std::string PlainSettingsIn(const Headers& request, const RouteRules& rules) {
  std::vector<std::string> settings;
  for (const Headers::Line& header : request) {
    if (IsOwn(header, rules) && IsPlainSetting(header))
      settings.push_back(
          absl::StrCat(absl::AsciiStrToLower(header.name), "=", header.value));
  }
  std::ranges::sort(settings);
  return absl::StrJoin(settings, ";");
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
    if (SameName(name, "User-Agent")) {
      // It may choose the device's page, so no other header may crowd it out.
      const bool lacks_our_name =
          !value.empty() && !absl::StrContains(value, "Freshet/");
      repeated.Add(name, lacks_our_name
                             ? absl::StrCat(value, " ", ProductName())
                             : std::string(value));
    } else if (bytes + name.size() + value.size() <= kMostRepeatedBytes) {
      bytes += name.size() + value.size();
      repeated.Add(name, value);
    }
  }
  return repeated;
}

const std::string& ProductName() {
  static const std::string kName = "Freshet/" + Release();
  return kName;
}

}  // namespace freshet
