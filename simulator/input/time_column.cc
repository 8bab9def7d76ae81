#include "simulator/input/time_column.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/time.h"

namespace freshet {
namespace {

constexpr std::array kDates = {
    "%E4Y-%m-%d", "%E4Y/%m/%d", "%d.%m.%E4Y", "%d/%m/%E4Y",  "%m/%d/%E4Y",
    "%d-%m-%E4Y", "%m-%d-%E4Y", "%d/%m/%y",   "%m/%d/%y",    "%d.%m.%y",
    "%d %b %E4Y", "%d-%b-%E4Y", "%d/%b/%E4Y", "%b %d, %E4Y", "%a, %d %b %E4Y"};
constexpr std::array kClocks = {"%H:%M:%E*S", "%I:%M:%E*S %p", "%H:%M"};
constexpr std::array kZones = {"", " %Ez", " UTC", " GMT"};

// As seconds this would be after the year 5000; as milliseconds it is 1973.
constexpr double kLeastOfAFinerUnit = 1e11;

constexpr double kDay = 86400;
// A spreadsheet counts days from 1900, or from 1904 as on old Macs. These are
// its numbers for 1 January 1970.
constexpr std::array kSerialEpochs = {25569.0, 24107.0};
// The serial dates of 1990 and 2100.
constexpr double kLeastSerial = 32874;
constexpr double kGreatestSerial = 73051;
// A spreadsheet's times have no zone, and may be this far from UTC.
constexpr double kWidestZone = 14 * 3600;

// Parses `text` with the date format `date` and any known clock and zone
// format, since those may differ between rows.
std::optional<absl::Time> ParseWithDate(absl::string_view date,
                                        const std::string& text,
                                        std::string& last_format) {
  absl::Time time;
  const auto parses = [&](const std::string& format) {
    return absl::ParseTime(format, text, &time, nullptr) &&
           time != absl::InfiniteFuture() && time != absl::InfinitePast();
  };
  if (!last_format.empty() && parses(last_format)) return time;
  for (const char* between : {"T", " ", ":", ", "}) {
    for (const char* clock : kClocks) {
      for (const char* zone : kZones) {
        last_format = absl::StrCat(date, between, clock, zone);
        if (parses(last_format)) return time;
      }
    }
  }
  return std::nullopt;
}

// Returns the times of the leading rows that match the date format `date`.
Times ReadWithDate(absl::string_view date, const CsvTable& table,
                   size_t column) {
  std::vector<double> seconds;
  std::string last_format;
  absl::Time start;
  for (const CsvTable::Row& row : table.rows()) {
    const std::optional<absl::Time> time =
        ParseWithDate(date, row.cells[column], last_format);
    if (!time) break;
    if (seconds.empty())
      start = absl::FromUnixSeconds(absl::ToUnixSeconds(*time));
    seconds.push_back(absl::ToDoubleSeconds(*time - start));
  }
  return {static_cast<double>(absl::ToUnixSeconds(start)), std::move(seconds)};
}

Times TimesOf(std::vector<double> numbers) {
  double per_second = 1;
  while (numbers.front() / per_second >= kLeastOfAFinerUnit && per_second < 1e9)
    per_second *= 1000;
  const double start = std::floor(numbers.front() / per_second);
  for (double& number : numbers)
    number = (number - start * per_second) / per_second;
  return {start, std::move(numbers)};
}

// The decimals that it takes to write all of `numbers`, up to 8.
int DecimalsOf(const std::vector<double>& numbers) {
  int decimals = 0;
  for (double scale = 1; decimals < 8; scale *= 10, ++decimals) {
    if (std::ranges::all_of(numbers, [&](double number) {
          return std::round(number * scale) / scale == number;
        }))
      break;
  }
  return decimals;
}

// Whether this many decimals suggest fractions of a day. Seconds are seldom
// written with more than three.
bool IsFinerThanSeconds(int decimals) { return decimals > 3; }

// In Unix seconds. A decimal fraction of a day is seldom exact, so the times
// are whole seconds if rounding explains the rest, and otherwise milliseconds.
std::vector<double> FromSerials(std::vector<double> days, double epoch,
                                int decimals) {
  const double rounding = kDay * std::pow(10, -decimals) / 2;
  for (double& time : days) time = (time - epoch) * kDay;
  const bool whole = std::ranges::all_of(days, [&](double time) {
    return std::abs(time - std::round(time)) <= rounding + 1e-5;
  });
  const double steps = whole ? 1 : 1000;
  for (double& time : days) time = std::round(time * steps) / steps;
  return days;
}

size_t CountWithin(const std::vector<double>& times, TimeRange range,
                   double margin) {
  return std::ranges::count_if(times, [&](double time) {
    return time >= range.from - margin && time < range.to + margin;
  });
}

// The Unix times of `numbers` as serial dates, if `log` shows that they are.
// Read as days, a few minutes of seconds cover a year and may meet the log by
// chance, so numbers that look like seconds must also gather around it.
std::optional<std::vector<double>> SerialsThatFit(
    const std::vector<double>& numbers, int decimals, TimeRange log) {
  const auto [least, greatest] = std::ranges::minmax(numbers);
  if (decimals == 0 || greatest - least > 366) return std::nullopt;
  for (const double epoch : kSerialEpochs) {
    std::vector<double> times = FromSerials(numbers, epoch, decimals);
    const size_t near = CountWithin(times, log, kWidestZone);
    if (IsFinerThanSeconds(decimals)
            ? near > 0
            : 2 * near > times.size() && CountWithin(times, log, 0) > 0)
      return times;
  }
  return std::nullopt;
}

std::string AsDate(double unix_seconds) {
  return absl::FormatTime("%Y-%m-%d %H:%M:%S",
                          absl::UnixEpoch() + absl::Seconds(unix_seconds),
                          absl::UTCTimeZone());
}

absl::StatusOr<Times> ReadNumericTimes(const CsvTable& table, size_t column,
                                       std::optional<TimeRange> log) {
  const absl::StatusOr<std::vector<double>> numbers = table.Numbers({column});
  if (!numbers.ok()) return numbers.status();
  Times times = TimesOf(*numbers);
  if (log && CountWithin(*numbers, *log, 0) > 0) return times;

  const auto about_first_row = [&](const auto&... text) {
    return table.BadCell(table.rows()[0], column, absl::StrCat(text...));
  };
  constexpr absl::string_view kFix =
      "format the column as yyyy-mm-dd hh:mm:ss and save it again";
  const auto [least, greatest] = std::ranges::minmax(*numbers);
  if (least > 0 && greatest < 1 && IsFinerThanSeconds(DecimalsOf(*numbers))) {
    times.note = std::string(
        about_first_row("the column is read as seconds, but could be a "
                        "spreadsheet's times of day; if so, add their dates, ",
                        kFix)
            .message());
  }
  if (least < kLeastSerial || greatest >= kGreatestSerial) return times;

  const int decimals = DecimalsOf(*numbers);
  if (const std::optional<std::vector<double>> dates =
          log ? SerialsThatFit(*numbers, decimals, *log) : std::nullopt) {
    times = TimesOf(*dates);
    times.note = std::string(
        about_first_row("that is read as a spreadsheet's serial date, ",
                        AsDate(dates->front()),
                        " UTC, since the column then fits the log; if it is "
                        "seconds, count them from 0")
            .message());
    return times;
  }
  const std::string doubt = absl::StrCat(
      "a spreadsheet's serial date, ",
      AsDate(FromSerials({numbers->front()}, kSerialEpochs[0], decimals)[0]),
      log ? absl::StrCat(", which the log, from ", AsDate(log->from),
                         ", does not confirm")
          : ", which no log confirms",
      "; for dates, ", kFix, "; for seconds, count them from 0");
  // Read as seconds, all the changes would fall within one second.
  if (IsFinerThanSeconds(decimals) && least < greatest && greatest - least < 1)
    return about_first_row("that looks like ", doubt);
  times.note = std::string(
      about_first_row("that is read as seconds, but could be ", doubt)
          .message());
  return times;
}

}  // namespace

absl::StatusOr<Times> ReadTimeColumn(const CsvTable& table, size_t column,
                                     std::optional<TimeRange> log) {
  const std::vector<CsvTable::Row>& rows = table.rows();
  if (rows.empty()) return Times();
  const std::string& first = rows[0].cells[column];
  // Digits may be grouped by apostrophes, spaces or no-break spaces.
  if (first.find_first_not_of("0123456789.,+eE' \xC2\xA0\xE2\x80\xAF") ==
      std::string::npos) {
    return ReadNumericTimes(table, column, log);
  }
  Times best;
  for (const char* date : kDates) {
    Times times = ReadWithDate(date, table, column);
    if (times.seconds.size() > best.seconds.size()) {
      best = std::move(times);
    } else if (times.seconds.size() == rows.size() &&
               times.seconds != best.seconds) {
      return table.BadCell(
          rows[0], column,
          "day and month could be either way round; write dates as "
          "2024-01-31T16:00:00Z");
    }
  }
  if (best.seconds.size() == rows.size()) return best;
  return table.BadCell(
      rows[best.seconds.size()], column,
      "use seconds, or a date and time such as 2024-01-31T16:00:00Z, "
      "spelt alike in every row");
}

}  // namespace freshet
