#include "net/cache/storability.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <utility>

#include "net/cache/directives.h"

namespace freshet {
namespace {

// Those that RFC 9110, 15.1 lets a cache keep without being told to.
constexpr std::array kCacheableByDefault = {200, 203, 204, 300, 301, 308,
                                            404, 405, 410, 414, 501};
// Parts and validations are not whole responses; RFC 6585 forbids the rest.
constexpr std::array kNeverKept = {206, 304, 428, 429, 431, 511};

template <typename Statuses>
bool IsAmong(int status, const Statuses& statuses) {
  return std::ranges::find(statuses, status) != statuses.end();
}

bool IsUnderstood(int status) {
  return IsAmong(status, kCacheableByDefault) ||
         IsAmong(status,
                 std::array{302, 303, 307, 400, 403, 500, 502, 503, 504});
}

Duration NotNegative(absl::Duration duration) {
  return FromSeconds(std::max(absl::ToDoubleSeconds(duration), 0.0));
}

absl::string_view Prohibition(const HttpResponse& response,
                              const Directives& directives) {
  const Headers& headers = response.headers;
  if (directives.is_private) return "private";
  if (directives.no_store && !directives.must_understand) return "no-store";
  if (headers.Has("Set-Cookie")) return "set-cookie";
  if (response.status < 200 || IsAmong(response.status, kNeverKept) ||
      (directives.must_understand && !IsUnderstood(response.status))) {
    return "status";
  }
  if (std::ranges::any_of(headers.List("Vary"), [](absl::string_view name) {
        return name == "*" || !IsToken(name);
      })) {
    return "vary";
  }
  if (MediaType(headers) == "text/event-stream") return "streaming";
  return {};
}

std::optional<Duration> StatedLifetime(const Headers& headers,
                                       const Directives& directives,
                                       absl::Time date) {
  if (directives.no_cache) return Duration::zero();
  if (directives.max_age) return directives.max_age;
  if (directives.targeted || !headers.Has("Expires")) return std::nullopt;
  // A malformed date is in the past (RFC 9111, 5.3).
  return NotNegative(DateField(headers, "Expires").value_or(date) - date);
}

// RFC 9111, 4.2.3. An Age that cannot be read could be any, so it is the most.
Duration AgeOnArrival(const Headers& headers, const Arrival& arrival,
                      absl::Time date) {
  Duration stated{};
  if (headers.Has("Age")) {
    stated =
        ParseDeltaSeconds(headers.Joined("Age")).value_or(FromSeconds(1e9));
  }
  // Date is rounded down, so up to a second of the difference is no age.
  const Duration apparent = NotNegative(arrival.time - date - absl::Seconds(1));
  return std::max(apparent, stated + arrival.delay);
}

}  // namespace

Storability JudgeResponse(const HttpResponse& response,
                          const Arrival& arrival) {
  const Headers& headers = response.headers;
  const Directives directives = DirectivesOf(headers);
  if (const absl::string_view refusal = Prohibition(response, directives);
      !refusal.empty()) {
    return {.refusal = refusal};
  }
  const absl::Time date = DateField(headers, "Date").value_or(arrival.time);
  std::optional<Duration> fresh = StatedLifetime(headers, directives, date);
  if (!fresh && IsAmong(response.status, kCacheableByDefault)) {
    fresh = arrival.default_lifetime;
  }
  if (!fresh) return {.refusal = "no-lifetime"};

  Storability verdict{
      .lifetime = {.fresh = *fresh, .immutable = directives.immutable},
      .age = AgeOnArrival(headers, arrival, date)};
  Lifetime& lifetime = verdict.lifetime;
  if (!directives.must_revalidate && !directives.no_cache) {
    lifetime.stale_while_revalidate = directives.stale_while_revalidate;
    lifetime.stale_if_error = directives.stale_if_error;
  }
  const bool has_use_left =
      verdict.age < lifetime.fresh + std::max(lifetime.stale_while_revalidate,
                                              lifetime.stale_if_error);
  const bool can_be_validated =
      response.status == 200 &&
      (headers.Has("ETag") || headers.Has("Last-Modified"));
  if (!has_use_left && !can_be_validated) {
    return {.refusal = directives.no_cache ? "no-cache" : "expired"};
  }
  return verdict;
}

absl::string_view ExplainRefusal(absl::string_view token) {
  constexpr auto kSentences =
      std::to_array<std::pair<absl::string_view, absl::string_view>>({
          {"private", "The origin marks it private."},
          {"no-store", "The origin marks it no-store."},
          {"no-cache", "The origin marks it no-cache and gives no validator."},
          {"set-cookie", "The response sets a cookie."},
          {"status", "Responses with its status are never kept."},
          {"vary", "Its Vary is * or malformed, so no two requests are alike."},
          {"streaming", "The response is a stream."},
          {"no-lifetime",
           "The origin gives it no lifetime. Send Cache-Control: max-age, or "
           "set `lifetime` in a route."},
          {"expired",
           "Its lifetime is zero or had passed, and it has no validator."},
          {"too-large", "Its body is larger than --max-object-size."},
          {"too-many-variants", "The URL has as many variants as may be kept."},
          {"route", "A route says to bypass it."},
      });
  for (const auto& [known, sentence] : kSentences) {
    if (known == token) return sentence;
  }
  return token;
}

std::optional<Duration> RetryAfter(const Headers& response, absl::Time now) {
  if (const std::optional<absl::Time> date =
          DateField(response, "Retry-After")) {
    return NotNegative(*date - DateField(response, "Date").value_or(now));
  }
  return ParseDeltaSeconds(response.Get("Retry-After").value_or(""));
}

}  // namespace freshet
