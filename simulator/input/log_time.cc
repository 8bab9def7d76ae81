#include "simulator/input/log_time.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "absl/time/time.h"

namespace freshet {
namespace {

constexpr std::array kFormats = {"%d/%b/%E4Y:%H:%M:%S %z",
                                 "%d/%b/%E4Y:%H:%M:%S",
                                 "%E4Y-%m-%dT%H:%M:%S%Ez",
                                 "%E4Y-%m-%dT%H:%M:%S",
                                 "%E4Y-%m-%d %H:%M:%S %Ez",
                                 "%E4Y-%m-%d %H:%M:%S",
                                 "%E4Y/%m/%d %H:%M:%S",
                                 "%E4Y/%m/%d %H:%M:%S %Ez",
                                 "%d/%b/%E4Y %H:%M:%S",
                                 "%d/%b/%E4Y %H:%M:%S %z",
                                 "%d-%b-%E4Y %H:%M:%S",
                                 "%a, %d %b %E4Y %H:%M:%S",
                                 "%a, %d %b %E4Y %H:%M:%S %z",
                                 "%E4Y-%m-%dT%H:%M%Ez",
                                 "%E4Y-%m-%dT%H:%M",
                                 "%E4Y-%m-%d %H:%M",
                                 "%E4Y%m%d%H%M%S"};

// As Unix milliseconds, 20240131160000 would be in the year 2611.
bool IsDateWithoutSeparators(absl::string_view text) {
  return text.size() == 14 && absl::StartsWith(text, "20") &&
         std::ranges::all_of(text, absl::ascii_isdigit);
}

std::optional<double> FromUnixTime(double number) {
  // From 1973 on, the size of a number shows its unit.
  constexpr double kLeastOfAFinerUnit = 1e11;
  if (!(number >= 0 && number < 1e20)) return std::nullopt;
  while (number >= kLeastOfAFinerUnit) number /= 1000;
  return number;
}

}  // namespace

std::optional<double> LogTimeParser::Parse(absl::string_view text) {
  if (double number = 0;
      absl::SimpleAtod(text, &number) && !IsDateWithoutSeparators(text))
    return FromUnixTime(number);

  // Apache's %t has brackets.
  text = absl::StripSuffix(absl::StripPrefix(text, "["), "]");
  text = absl::StripSuffix(absl::StripSuffix(text, " UTC"), " GMT");
  const size_t mark =
      std::min(text.find_first_of(".,", text.find(':')), text.size());
  size_t end = std::min(mark + 1, text.size());
  double fraction = 0;
  for (double unit = 0.1; end < text.size() && absl::ascii_isdigit(text[end]);
       unit /= 10) {
    fraction += unit * (text[end++] - '0');
  }
  stamp_.clear();
  absl::StrAppend(&stamp_, text.substr(0, mark), text.substr(end));
  if (stamp_ != last_stamp_) {
    last_stamp_ = stamp_;
    last_seconds_.reset();
    for (size_t tried = 0; tried < kFormats.size() && !last_seconds_; ++tried) {
      absl::Time time;
      if (absl::ParseTime(kFormats[last_format_], stamp_, &time, nullptr) &&
          time != absl::InfiniteFuture() && time != absl::InfinitePast()) {
        last_seconds_ = static_cast<double>(absl::ToUnixSeconds(time));
      } else {
        last_format_ = (last_format_ + 1) % kFormats.size();
      }
    }
  }
  if (!last_seconds_) return std::nullopt;
  return *last_seconds_ + fraction;
}

}  // namespace freshet
