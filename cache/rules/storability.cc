#include "cache/rules/storability.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <utility>

#include "absl/strings/ascii.h"
#include "cache/keys/cookies.h"
#include "cache/keys/variant.h"
#include "cache/rules/assumed_lifetime.h"
#include "cache/rules/directives.h"

namespace freshet {
namespace {

// Parts and validations are not whole responses; RFC 6585 forbids the rest.
constexpr std::array kNeverKept = {206, 304, 428, 429, 431, 511};

template <typename Statuses>
bool IsAmong(int status, const Statuses& statuses) {
  return std::ranges::find(statuses, status) != statuses.end();
}

bool IsUnderstood(int status) {
  return IsCacheableByDefault(status) ||
         IsAmong(status,
                 std::array{302, 303, 307, 400, 403, 500, 502, 503, 504});
}

Duration NotNegative(absl::Duration duration) {
  return FromSeconds(std::max(absl::ToDoubleSeconds(duration), 0.0));
}

bool IsUnsharedField(absl::string_view name, const Directives& directives) {
  return std::ranges::any_of(
      directives.unshared_fields,
      [&](const std::string& field) { return SameName(field, name); });
}

bool SetsCookieThatCounts(const Headers& response, const Directives& directives,
                          const Arrival& arrival) {
  return std::ranges::any_of(response, [&](const Headers::Line& field) {
    if (!SameName(field.name, "Set-Cookie")) return false;
    const absl::string_view name = CookieName(field.value);
    // A response that changes a key cookie belongs under another key.
    if (IsKeyCookie(name, arrival.rules))
      return std::ranges::count(KeyCookiesOf(arrival.request),
                                absl::StripAsciiWhitespace(field.value.substr(
                                    0, field.value.find(';')))) == 0;
    return !IsUnsharedField(field.name, directives) &&
           !IsIgnoredCookie(name, arrival.rules);
  });
}

Reason Prohibition(const HttpResponse& response, const Directives& directives,
                   const Arrival& arrival) {
  const Headers& headers = response.headers;
  if (directives.is_private) return Reason::kPrivate;
  if (directives.no_store && !directives.must_understand)
    return Reason::kNoStore;
  if (SetsCookieThatCounts(headers, directives, arrival))
    return Reason::kSetCookie;
  if (response.status < 200 || IsAmong(response.status, kNeverKept) ||
      (directives.must_understand && !IsUnderstood(response.status))) {
    return Reason::kStatus;
  }
  if (std::ranges::any_of(headers.List("Vary"), [&](absl::string_view name) {
        return (name == "*" && !arrival.rules.force_lifetime) || !IsToken(name);
      })) {
    return Reason::kVary;
  }
  if (MediaType(headers) == "text/event-stream") return Reason::kStreaming;
  return Reason::kNone;
}

std::optional<Duration> StatedLifetime(const Headers& headers,
                                       const Directives& directives,
                                       absl::Time date) {
  if (directives.no_cache) return Duration::zero();
  if (directives.max_age) return directives.max_age;
  if (directives.targeted || !headers.Has("Expires")) return std::nullopt;
  // A malformed date is in the past (RFC 9111, 5.3).
  if (!IsExactHttpDate(headers.Joined("Expires"))) return Duration::zero();
  return NotNegative(DateField(headers, "Expires").value_or(date) - date);
}

// RFC 9111, 4.2.3. The first member of Age counts, unless it is malformed
// (5.1).
Duration AgeOnArrival(const Headers& headers, const Arrival& arrival,
                      absl::Time date) {
  const std::vector<absl::string_view> ages = headers.List("Age");
  const Duration stated =
      ParseDeltaSeconds(ages.empty() ? "" : ages[0]).value_or(Duration());
  // Date is rounded down, so up to a second of the difference is no age.
  const Duration apparent = NotNegative(arrival.time - date - absl::Seconds(1));
  return std::max(apparent, stated + arrival.delay);
}

// The operator has overruled the origin's caching headers, but not what shows
// that one reader's cookies or headers have shaped the response.
Storability JudgeForced(const HttpResponse& response, const Arrival& arrival,
                        Duration lifetime) {
  Reason refusal = Prohibition(response, {}, arrival);
  if (refusal == Reason::kNone) refusal = DoubtAbout(response.headers, arrival);
  if (refusal == Reason::kNone && arrival.had_cookies())
    refusal = Reason::kUnlistedCookie;
  if (refusal != Reason::kNone) return {.refusal = refusal};
  return {.lifetime = {.fresh = lifetime,
                       .stale_if_error =
                           arrival.rules.stale_if_error.value_or(Duration()),
                       .is_assumed = true},
          .age = arrival.delay};
}

}  // namespace

Storability JudgeResponse(const HttpResponse& response,
                          const Arrival& arrival) {
  if (const std::optional<Duration> forced = arrival.rules.force_lifetime;
      forced && IsCacheableByDefault(response.status))
    return JudgeForced(response, arrival, *forced);
  const Headers& headers = response.headers;
  const Directives directives = DirectivesOf(headers);
  if (const Reason refusal = Prohibition(response, directives, arrival);
      refusal != Reason::kNone) {
    return {.refusal = refusal};
  }
  const absl::Time date = DateField(headers, "Date").value_or(arrival.time);
  std::optional<Duration> fresh = StatedLifetime(headers, directives, date);
  const bool is_assumed = !fresh;
  if (is_assumed)
    fresh = AssumedLifetime(response, directives, arrival.rules, date);
  if (!fresh) return {.refusal = Reason::kNoLifetime};
  if (const Reason doubt =
          is_assumed ? DoubtAbout(headers, arrival) : Reason::kNone;
      doubt != Reason::kNone)
    return {.refusal = doubt};

  Storability verdict{.lifetime = {.fresh = *fresh,
                                   .immutable = directives.immutable,
                                   .is_assumed = is_assumed},
                      .age = AgeOnArrival(headers, arrival, date)};
  Lifetime& lifetime = verdict.lifetime;
  const bool may_go_stale = !directives.must_revalidate && !directives.no_cache;
  if (may_go_stale) {
    lifetime.stale_while_revalidate = directives.stale_while_revalidate;
    lifetime.stale_if_error = directives.stale_if_error.value_or(Duration());
  }
  // One that is out of date as it arrives is still for all who wait for it.
  const bool is_for_all =
      !lifetime.IsZero() || verdict.age < lifetime.stale_if_error;
  const bool can_be_validated =
      response.status == 200 &&
      (headers.Has("ETag") || headers.Has("Last-Modified"));
  if ((!is_for_all && !can_be_validated) ||
      (arrival.had_cookies() && lifetime.IsZero())) {
    return {.refusal =
                directives.no_cache ? Reason::kNoCache : Reason::kExpired};
  }
  if (arrival.had_cookies()) return {.refusal = Reason::kUnlistedCookie};
  // Our own allowance is no reason to keep what the origin gives no time.
  if (may_go_stale && !directives.stale_if_error &&
      lifetime.fresh > Duration::zero())
    lifetime.stale_if_error = arrival.rules.stale_if_error.value_or(Duration());
  return verdict;
}

Headers TakeUnsharedHeaders(Headers& response) {
  const Directives directives = DirectivesOf(response);
  Headers unshared;
  for (const auto& [name, value] : response) {
    if (SameName(name, "Set-Cookie") || IsUnsharedField(name, directives))
      unshared.Add(name, value);
  }
  for (const Headers::Line& field : unshared) response.Remove(field.name);
  return unshared;
}

bool IsShareableError(const HttpResponse& error) {
  const Directives directives = DirectivesOf(error.headers);
  return Prohibition(error, directives, {}) == Reason::kNone &&
         directives.unshared_fields.empty() &&
         VaryNamesOf(error.headers).empty() &&
         !error.headers.Has("Content-Encoding");
}

std::optional<Duration> RetryAfter(const Headers& response, absl::Time now) {
  if (const std::optional<absl::Time> date =
          DateField(response, "Retry-After")) {
    return NotNegative(*date - DateField(response, "Date").value_or(now));
  }
  return ParseDeltaSeconds(response.Get("Retry-After").value_or(""));
}

}  // namespace freshet
