#include "cli/input/time_column.h"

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
constexpr double kLeastMilliseconds = 1e11;

// One format for each way to spell the date; the rest may differ between rows.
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

// The times of as many rows, from the first on, as fit `date`.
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

absl::StatusOr<Times> ReadNumericTimes(const CsvTable& table, size_t column) {
  absl::StatusOr<std::vector<double>> numbers = table.Numbers({column});
  if (!numbers.ok()) return numbers.status();
  const double per_second = numbers->front() >= kLeastMilliseconds ? 1000 : 1;
  const double start = std::floor(numbers->front() / per_second) * per_second;
  for (double& number : *numbers) number = (number - start) / per_second;
  return Times{start / per_second, *std::move(numbers)};
}

}  // namespace

absl::StatusOr<Times> ReadTimeColumn(const CsvTable& table, size_t column) {
  const std::vector<CsvTable::Row>& rows = table.rows();
  if (rows.empty()) return Times();
  const std::string& first = rows[0].cells[column];
  if (first.find_first_not_of("0123456789.,+eE") == std::string::npos) {
    return ReadNumericTimes(table, column);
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
