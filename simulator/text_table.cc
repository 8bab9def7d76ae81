#include "simulator/text_table.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "base/check.h"
#include "base/log.h"

namespace freshet {
namespace {

// A longer cell shifts the rest of its own row instead of widening the column.
constexpr size_t kWidestColumn = 60;

size_t Width(const std::string& utf8) {
  return std::ranges::count_if(utf8, [](char c) { return (c & 0xC0) != 0x80; });
}

}  // namespace

TextTable::TextTable(std::vector<std::string> headings) {
  for (std::string& heading : headings) {
    on_left_.push_back(absl::StartsWith(heading, "<"));
    if (on_left_.back()) heading.erase(0, 1);
  }
  Add(std::move(headings));
}

void TextTable::Add(std::vector<std::string> cells) {
  FRESHET_CHECK(cells.size() == on_left_.size());
  for (std::string& cell : cells) cell = Printable(cell);
  rows_.push_back(std::move(cells));
}

std::string TextTable::ToString() const {
  std::vector<size_t> widths(on_left_.size());
  for (const auto& row : rows_) {
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], std::min(Width(row[i]), kWidestColumn));
    }
  }
  std::string text;
  for (const auto& row : rows_) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - std::min(Width(row[i]), widths[i]),
                                ' ');
      absl::StrAppend(&line, on_left_[i] ? row[i] : padding,
                      on_left_[i] ? padding : row[i], "  ");
    }
    absl::StrAppend(&text, absl::StripTrailingAsciiWhitespace(line), "\n");
  }
  return text;
}

std::string Rounded(std::optional<double> number) {
  if (!number) return "-";
  const double size = std::abs(*number);
  return size >= 999.5 && size < 1e12 ? absl::StrFormat("%.0f", *number)
                                      : absl::StrFormat("%.3g", *number);
}

std::string Seconds(std::optional<double> seconds) {
  if (!seconds) return "-";
  if (*seconds < 1e-5) return *seconds == 0 ? "0" : "< 0.01 ms";
  return *seconds < 0.9995 ? Rounded(*seconds * 1000) + " ms"
                           : Rounded(seconds) + " s";
}

std::string Percent(double share) {
  return absl::StrFormat("%.1f%%", 100 * share);
}

std::string Bytes(double bytes) {
  for (const char* unit : {" B", " KiB", " MiB", " GiB"}) {
    if (bytes < 1000) return Rounded(bytes) + unit;
    bytes /= 1024;
  }
  return Rounded(bytes) + " TiB";
}

}  // namespace freshet
