// Parsers for the values of settings. On bad input the message says only what
// is allowed ("use a number above 0"); the caller adds the key and the value.

#ifndef FRESHET_BASE_VALUE_PARSERS_H_
#define FRESHET_BASE_VALUE_PARSERS_H_

#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "base/time.h"

namespace freshet {

template <typename T>
using Parser = std::function<absl::StatusOr<T>(absl::string_view)>;

// Parses a value and stores it.
using Setter = std::function<absl::Status(absl::string_view)>;

template <typename Target, typename Parse>
Setter Into(Target* target, Parse parse) {
  return [target, parse = std::move(parse)](absl::string_view text) {
    auto value = parse(text);
    if (value.ok()) *target = std::move(*value);
    return value.status();
  };
}

template <typename Element, typename Parse>
Setter AppendTo(std::vector<Element>* target, Parse parse) {
  return [target, parse = std::move(parse)](absl::string_view text) {
    auto value = parse(text);
    if (value.ok()) target->push_back(std::move(*value));
    return value.status();
  };
}

// Appends each name of a comma-separated list.
Setter AppendNames(std::vector<std::string>* names);

// All limits are inclusive.
Parser<double> Number(double least, double greatest);
Parser<int> Integer(int least, int greatest);
// "250ms", "2s", "1h30m", "7d"; a bare number is in seconds.
Parser<Duration> TimeSpan(Duration least, Duration greatest);
// "512", "64KiB", "8MiB", "1GiB".
Parser<size_t> ByteSize(size_t least, size_t greatest);
absl::StatusOr<bool> Boolean(absl::string_view text);
absl::StatusOr<std::string> NonEmptyText(absl::string_view text);

struct CountPerPeriod {
  double rate() const { return count / ToSeconds(period); }
  std::string ToString() const;  // As it is parsed.
  bool operator==(const CountPerPeriod&) const = default;

  int count = 0;
  Duration period = std::chrono::seconds(1);
};

// "60/m", "1000/d", "30/10s".
absl::StatusOr<CountPerPeriod> ParseCountPerPeriod(absl::string_view text);

template <typename T>
Parser<T> OneOf(std::vector<std::pair<std::string, T>> choices) {
  return [choices =
              std::move(choices)](absl::string_view text) -> absl::StatusOr<T> {
    std::string allowed = "use ";
    for (size_t i = 0; i < choices.size(); ++i) {
      if (absl::EqualsIgnoreCase(choices[i].first, text))
        return choices[i].second;
      if (i > 0) allowed += i + 1 < choices.size() ? ", " : " or ";
      allowed += choices[i].first;
    }
    return absl::InvalidArgumentError(allowed);
  };
}

// The error for a bad value: `key is "value"; what is allowed`.
absl::Status BadValue(absl::string_view key, absl::string_view value,
                      absl::string_view allowed);

}  // namespace freshet

#endif  // FRESHET_BASE_VALUE_PARSERS_H_
