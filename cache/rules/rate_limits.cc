#include "cache/rules/rate_limits.h"

#include <algorithm>
#include <chrono>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "cache/rules/directives.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

constexpr size_t kLongestName = 40;
constexpr double kLongestSeconds = 32 * 86'400;

std::optional<double> NumberIn(absl::string_view text) {
  double number = 0;
  return absl::SimpleAtod(text, &number) && number >= 0 && number < 1e15
             ? std::optional(number)
             : std::nullopt;
}

std::optional<Duration> SecondsOf(std::optional<double> seconds) {
  if (!seconds) return std::nullopt;
  return FromSeconds(std::clamp(*seconds, 0.0, kLongestSeconds));
}

// A member of a structured field, with its parameters.
struct Item {
  explicit Item(absl::string_view member) {
    for (const absl::string_view part : SplitList(member, ';')) {
      const size_t equals = part.find('=');
      if (equals == absl::string_view::npos || part[0] == '"') {
        name = Unquote(part).substr(0, kLongestName);
      } else {
        parameters[std::string(part.substr(0, equals))] =
            Unquote(part.substr(equals + 1));
      }
    }
  }

  // The first of `keys` that it has.
  std::optional<double> Number(std::initializer_list<const char*> keys) const {
    for (const char* key : keys) {
      if (parameters.contains(key)) return NumberIn(parameters.at(key));
    }
    return std::nullopt;
  }

  std::string name;
  std::map<std::string, std::string> parameters;
};

// Draft 7 has one dictionary, and later ones an item for each policy. Its
// parameters were r and t, and are now a and w.
std::vector<StatedLimit> FromRateLimitField(const Headers& response) {
  std::vector<StatedLimit> limits;
  Item dictionary("");
  for (const absl::string_view member : response.List("RateLimit")) {
    Item item(member);
    if (item.name.empty()) {
      dictionary.parameters.merge(item.parameters);
    } else if (const std::optional<double> remaining =
                   item.Number({"a", "r"})) {
      limits.push_back(
          {item.name, *remaining, SecondsOf(item.Number({"t", "w"}))});
    }
  }
  if (const std::optional<double> remaining = dictionary.Number({"remaining"}))
    limits.push_back({"", *remaining, SecondsOf(dictionary.Number({"reset"})),
                      dictionary.Number({"limit"})});
  return limits;
}

// A reset is given in seconds from now, in seconds or milliseconds since 1970,
// or as a time. `date` is the origin's, which is rounded down.
std::optional<Duration> ResetIn(absl::string_view text, absl::Time date,
                                absl::Time now) {
  absl::Time time;
  if (const std::optional<double> number = NumberIn(text)) {
    if (*number < 1e9) return SecondsOf(number);
    time = absl::UnixEpoch() +
           absl::Seconds(*number < 1e12 ? *number : *number / 1000);
  } else if (!absl::ParseTime(absl::RFC3339_full, text, &time, nullptr)) {
    return std::nullopt;
  }
  // Our own clock is the finer, if the two agree.
  const bool do_agree = now >= date && now < date + absl::Seconds(2);
  return SecondsOf(absl::ToDoubleSeconds(time - (do_agree ? now : date)));
}

std::optional<StatedLimit> FromSeparateFields(const Headers& response,
                                              absl::string_view prefix,
                                              absl::Time date, absl::Time now) {
  // Early drafts have policies after the value.
  const auto field = [&](absl::string_view name) {
    const absl::string_view value =
        response.Get(absl::StrCat(prefix, name)).value_or("");
    return value.substr(0, value.find_first_of(",;"));
  };
  const std::optional<double> remaining = NumberIn(field("Remaining"));
  if (!remaining) return std::nullopt;
  return StatedLimit{std::string(field("Resource").substr(0, kLongestName)),
                     *remaining, ResetIn(field("Reset"), date, now),
                     NumberIn(field("Limit"))};
}

// Up to draft 7, a policy is named by its quota. Returns false if the policy
// shows that the limit is of something other than requests.
bool Complete(const Item& policy, StatedLimit& limit) {
  if (policy.name != limit.name &&
      (!limit.limit || NumberIn(policy.name) != limit.limit))
    return true;
  if (!limit.limit) limit.limit = policy.Number({"q"});
  limit.period = SecondsOf(policy.Number({"w"}));
  return !policy.parameters.contains("qu") ||
         policy.parameters.at("qu").starts_with("request");
}

}  // namespace

std::vector<StatedLimit> LimitsStatedIn(const Headers& response,
                                        absl::Time now) {
  if (NumberIn(response.Get("Age").value_or("")) > 0) return {};
  std::vector<StatedLimit> limits = FromRateLimitField(response);
  const absl::Time date = DateField(response, "Date").value_or(now);
  for (const char* prefix : {"RateLimit-", "X-RateLimit-", "X-Rate-Limit-"}) {
    if (!limits.empty()) break;
    if (std::optional<StatedLimit> limit =
            FromSeparateFields(response, prefix, date, now))
      limits.push_back(*std::move(limit));
  }
  if (limits.empty() || !response.Has("RateLimit-Policy")) return limits;
  for (const absl::string_view member : response.List("RateLimit-Policy")) {
    const Item policy(member);
    std::erase_if(limits,
                  [&](StatedLimit& limit) { return !Complete(policy, limit); });
  }
  return limits;
}

std::optional<Duration> PauseAskedBy(const HttpResponse& response,
                                     absl::Time now) {
  constexpr Duration kUnstatedPause = std::chrono::seconds(5);
  std::optional<Duration> pause;
  for (const StatedLimit& limit : LimitsStatedIn(response.headers, now)) {
    if (limit.remaining == 0) pause = std::max(pause, limit.reset);
  }
  if (!IsRateLimited(response, now)) return pause;
  return RetryAfter(response.headers, now)
      .value_or(pause.value_or(kUnstatedPause));
}

bool IsRateLimited(const HttpResponse& response, absl::Time now) {
  if (response.status != 403) return response.status == 429;
  const std::vector<StatedLimit> limits = LimitsStatedIn(response.headers, now);
  return std::ranges::count(limits, 0, &StatedLimit::remaining) > 0 ||
         (!limits.empty() && response.headers.Has("Retry-After"));
}

}  // namespace freshet
