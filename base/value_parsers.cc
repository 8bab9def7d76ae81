#include "base/value_parsers.h"

#include <cmath>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "absl/time/time.h"

namespace freshet {
namespace {

// Abseil knows no unit above the hour.
std::optional<absl::Duration> ParseWithDays(absl::string_view text) {
  double days = 0;
  if (const size_t mark = text.find('d'); mark != absl::string_view::npos) {
    if (!absl::SimpleAtod(text.substr(0, mark), &days) || !std::isfinite(days))
      return std::nullopt;
    text.remove_prefix(mark + 1);
    if (text.empty()) text = "0";
  }
  absl::Duration rest;
  if (!absl::ParseDuration(text, &rest)) return std::nullopt;
  return days * absl::Hours(24) + rest;
}

std::string FormatSize(size_t bytes) {
  for (const auto& [shift, unit] :
       {std::pair(30, "GiB"), {20, "MiB"}, {10, "KiB"}}) {
    if (bytes >> shift > 0) return absl::StrCat(bytes >> shift, unit);
  }
  return absl::StrCat(bytes);
}

}  // namespace

Setter AppendNames(std::vector<std::string>* names) {
  return [names](absl::string_view text) {
    for (const absl::string_view name :
         absl::StrSplit(text, ',', absl::SkipWhitespace()))
      names->emplace_back(absl::StripAsciiWhitespace(name));
    return absl::OkStatus();
  };
}

Parser<double> Number(double least, double greatest) {
  return [=](absl::string_view text) -> absl::StatusOr<double> {
    double value = 0;
    if (absl::SimpleAtod(text, &value) && value >= least && value <= greatest) {
      return value;
    }
    return absl::InvalidArgumentError(
        absl::StrCat("use a number from ", least, " to ", greatest));
  };
}

Parser<int> Integer(int least, int greatest) {
  return [=](absl::string_view text) -> absl::StatusOr<int> {
    int value = 0;
    if (absl::SimpleAtoi(text, &value) && value >= least && value <= greatest) {
      return value;
    }
    return absl::InvalidArgumentError(
        absl::StrCat("use a whole number from ", least, " to ", greatest));
  };
}

Parser<Duration> TimeSpan(Duration least, Duration greatest) {
  return [=](absl::string_view text) -> absl::StatusOr<Duration> {
    absl::Duration span = absl::InfiniteDuration();
    if (double seconds = 0; absl::SimpleAtod(text, &seconds)) {
      if (std::isfinite(seconds)) span = absl::Seconds(seconds);
    } else {
      span = ParseWithDays(text).value_or(span);
    }
    if (span >= absl::FromChrono(least) && span <= absl::FromChrono(greatest)) {
      return absl::ToChronoNanoseconds(span);
    }
    return absl::InvalidArgumentError(absl::StrCat(
        "use a duration from ", absl::FormatDuration(absl::FromChrono(least)),
        " to ", absl::FormatDuration(absl::FromChrono(greatest)),
        ", with a unit such as ms, s, m, h or d"));
  };
}

absl::StatusOr<CountPerPeriod> ParseCountPerPeriod(absl::string_view text) {
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(text, absl::MaxSplits('/', 1));
  const auto& [count_text, period_text] = parts;
  const bool is_bare_unit =
      !period_text.empty() && absl::ascii_isalpha(period_text[0]);
  const absl::StatusOr<int> count = Integer(1, 1'000'000'000)(count_text);
  const absl::StatusOr<Duration> period =
      TimeSpan(std::chrono::seconds(1), std::chrono::days(31))(
          absl::StrCat(is_bare_unit ? "1" : "", period_text));
  if (count.ok() && period.ok()) return CountPerPeriod{*count, *period};
  return absl::InvalidArgumentError(
      "use a whole number and a period from 1s to 31d, such as 60/m, 5000/h, "
      "1000/d or 30/10s");
}

std::string CountPerPeriod::ToString() const {
  using std::chrono::seconds;
  for (const auto& [length, unit] : {std::pair(seconds(86'400), "d"),
                                     {seconds(3600), "h"},
                                     {seconds(60), "m"},
                                     {seconds(1), "s"}}) {
    if (period == length) return absl::StrCat(count, "/", unit);
    if (period % length == Duration::zero())
      return absl::StrCat(count, "/", period / length, unit);
  }
  return absl::StrCat(count, "/", ToSeconds(period), "s");
}

Parser<size_t> ByteSize(size_t least, size_t greatest) {
  return [=](absl::string_view text) -> absl::StatusOr<size_t> {
    const std::string lower = absl::AsciiStrToLower(text);
    text = lower;
    int shift = 0;
    if (absl::ConsumeSuffix(&text, "kib")) {
      shift = 10;
    } else if (absl::ConsumeSuffix(&text, "mib")) {
      shift = 20;
    } else if (absl::ConsumeSuffix(&text, "gib")) {
      shift = 30;
    }
    size_t count = 0;
    if (absl::SimpleAtoi(text, &count) && count <= greatest >> shift &&
        count << shift >= least) {
      return count << shift;
    }
    return absl::InvalidArgumentError(absl::StrCat(
        "use a size from ", FormatSize(least), " to ", FormatSize(greatest),
        ", in whole bytes, KiB, MiB or GiB"));
  };
}

absl::StatusOr<bool> Boolean(absl::string_view text) {
  bool value = false;
  if (absl::SimpleAtob(text, &value)) return value;
  return absl::InvalidArgumentError("use true or false");
}

absl::StatusOr<std::string> NonEmptyText(absl::string_view text) {
  if (text.empty()) return absl::InvalidArgumentError("it must not be empty");
  return std::string(text);
}

absl::Status BadValue(absl::string_view key, absl::string_view value,
                      absl::string_view allowed) {
  constexpr size_t kLongestShown = 200;
  return absl::InvalidArgumentError(
      absl::StrCat(key, " is \"", value.substr(0, kLongestShown),
                   value.size() > kLongestShown ? "..." : "", "\"; ", allowed));
}

}  // namespace freshet
