#include "simulator/input/csv_table.h"

#include <csv.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/text_decoder.h"
#include "base/text_file.h"
#include "base/value_parsers.h"
#include "simulator/input/packed_file.h"

namespace freshet {
namespace {

constexpr size_t kMaxFileBytes = size_t{1} << 30;
constexpr int kMaxTitleLines = 50;
constexpr absl::string_view kNoBreakSpace = "\xC2\xA0";
constexpr absl::string_view kByteOrderMark = "\xEF\xBB\xBF";

std::string Trimmed(absl::string_view text) {
  for (size_t before = 0; before != text.size();) {
    before = text.size();
    text = absl::StripPrefix(absl::StripAsciiWhitespace(text), kByteOrderMark);
    text = absl::StripSuffix(absl::StripPrefix(text, kNoBreakSpace),
                             kNoBreakSpace);
  }
  return std::string(text);
}

absl::string_view TakeLine(absl::string_view& text, size_t& line) {
  const absl::string_view first = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(first.size() + 1, text.size()));
  ++line;
  return first;
}

// Takes one record off the front of `text`, counting the lines that it spans.
// Returns nothing if its quotes are wrong.
std::optional<std::vector<std::string>> TakeRecord(absl::string_view& text,
                                                   char separator,
                                                   size_t& line) {
  struct Record {
    std::vector<std::string> cells;
    bool has_ended = false;
  } record;
  csv_parser parser{};
  csv_init(&parser, CSV_STRICT | CSV_REPALL_NL);
  const absl::Cleanup release = [&] { csv_free(&parser); };
  csv_set_delim(&parser, separator);
  while (!record.has_ended) {
    if (text.empty()) return std::nullopt;
    const std::string next = absl::StrCat(TakeLine(text, line), "\n");
    csv_parse(
        &parser, next.data(), next.size(),
        [](void* cell, size_t size, void* state) {
          static_cast<Record*>(state)->cells.push_back(
              Trimmed({static_cast<const char*>(cell), size}));
        },
        [](int /*end*/, void* state) {
          static_cast<Record*>(state)->has_ended = true;
        },
        &record);
    if (csv_error(&parser) != CSV_SUCCESS) return std::nullopt;
  }
  return std::move(record.cells);
}

std::string ColumnName(absl::string_view cell) {
  return absl::StrReplaceAll(
      absl::AsciiStrToLower(cell),
      {{" ", ""}, {"-", ""}, {"_", ""}, {kNoBreakSpace, ""}});
}

// Where each wanted column is, if `cells` has each exactly once.
std::optional<std::vector<size_t>> Locate(
    std::vector<std::string> cells, const std::vector<std::string>& columns) {
  for (std::string& cell : cells) cell = ColumnName(cell);
  std::vector<size_t> places;
  for (const std::string& column : columns) {
    if (std::ranges::count(cells, ColumnName(column)) != 1) return std::nullopt;
    places.push_back(std::ranges::find(cells, ColumnName(column)) -
                     cells.begin());
  }
  return places;
}

struct Header {
  char separator;
  std::vector<std::string> cells;
  std::vector<size_t> places;
};

// Takes the lines up to and including the header off `text`.
std::optional<Header> TakeHeader(absl::string_view& text,
                                 const std::vector<std::string>& columns,
                                 size_t& line) {
  for (int tried = 0; tried < kMaxTitleLines && !text.empty(); ++tried) {
    const absl::string_view first_line = TakeLine(text, line);
    for (const char separator : {',', ';', '\t', '|'}) {
      absl::string_view candidate = first_line;
      size_t ignored = 0;
      const auto cells = TakeRecord(candidate, separator, ignored);
      if (!cells) continue;
      if (auto places = Locate(*cells, columns)) {
        return Header{separator, *cells, *std::move(places)};
      }
    }
  }
  return std::nullopt;
}

// A spreadsheet writes #N/A, #VALUE! or the like for a formula that failed, and
// ##### for a date that it cannot show. Such a cell starts a row, not a
// comment.
bool StartsWithComment(absl::string_view text, char separator) {
  if (!absl::StartsWith(text, "#")) return false;
  const absl::string_view line = text.substr(0, text.find('\n'));
  const absl::string_view cell = line.substr(0, line.find(separator));
  if (cell.size() == line.size() || cell.size() < 3) return true;
  const bool is_error =
      cell == "#N/A" ||
      cell.find_first_not_of('#') == absl::string_view::npos ||
      (absl::ascii_isupper(cell[1]) && absl::StrContains("!?", cell.back()) &&
       std::ranges::none_of(cell, absl::ascii_islower));
  return !is_error;
}

bool IsFilled(const std::string& cell) { return !cell.empty(); }

// Reads a number whose decimal mark is `mark`. The other mark, spaces and
// apostrophes may stand between groups of three digits.
std::optional<double> ParseNumber(absl::string_view cell, char mark) {
  const std::string text =
      absl::StrReplaceAll(cell, {{mark == '.' ? "," : ".", " "},
                                 {"'", " "},
                                 {kNoBreakSpace, " "},
                                 {"\xE2\x80\xAF", " "},
                                 {mark == '.' ? "." : ",", "."}});
  const size_t point = std::min(text.find('.'), text.size());
  const std::vector<absl::string_view> groups =
      absl::StrSplit(absl::string_view(text).substr(0, point), ' ');
  if (groups.size() > 1) {
    const absl::string_view first = absl::StripPrefix(groups[0], "-");
    if (first.empty() || first.size() > 3 || first[0] == '0' ||
        !std::all_of(groups.begin() + 1, groups.end(),
                     [](absl::string_view group) {
                       return group.size() == 3 &&
                              std::ranges::all_of(group, absl::ascii_isdigit);
                     })) {
      return std::nullopt;
    }
  }
  double number = 0;
  if (!absl::SimpleAtod(absl::StrJoin(groups, "") + text.substr(point),
                        &number) ||
      !std::isfinite(number)) {
    return std::nullopt;
  }
  return number;
}

}  // namespace

absl::StatusOr<CsvTable> CsvTable::Read(
    const std::string& path, const std::vector<std::string>& columns) {
  std::string bytes;
  const absl::Status status =
      ReadUnpacked(path, [&](absl::string_view block, size_t /*offset*/) {
        return AppendWithin(kMaxFileBytes, path, block, bytes);
      });
  if (!status.ok()) return status;
  bytes = DecodeText(bytes);
  return Parse(path, bytes, columns);
}

absl::StatusOr<CsvTable> CsvTable::Parse(
    std::string name, absl::string_view text,
    const std::vector<std::string>& columns) {
  CsvTable table;
  table.name_ = std::move(name);
  table.columns_ = columns;
  const std::string first_line(
      text.substr(0, std::min<size_t>(text.find('\n'), 100)));
  size_t line = 1;
  const std::optional<Header> header = TakeHeader(text, columns, line);
  if (!header && absl::StrContains(first_line, '\0'))
    return CannotRead(table.name_,
                      "it is not plain text; save it as CSV in UTF-8");
  if (!header) {
    return absl::InvalidArgumentError(
        absl::StrCat(table.name_, " needs a header row with the columns ",
                     absl::StrJoin(columns, ","),
                     ", each once; its first line is \"", first_line, "\""));
  }
  table.separator_ = header->separator;

  while (!text.empty()) {
    Row row{.line = line, .cells = {}};
    const auto failure = [&](absl::string_view cause) {
      return absl::InvalidArgumentError(
          absl::StrCat(table.name_, ":", row.line, ": ", cause));
    };
    if (StartsWithComment(text, header->separator)) {
      TakeLine(text, line);
      continue;
    }
    std::optional<std::vector<std::string>> cells =
        TakeRecord(text, header->separator, line);
    if (!cells)
      return failure(
          "a quote is never closed, or stands inside a cell without being "
          "doubled");
    // Files that were joined repeat their header.
    if (std::ranges::none_of(*cells, IsFilled) || *cells == header->cells)
      continue;
    cells->resize(std::max(cells->size(), header->cells.size()));
    if (std::any_of(
            cells->begin() + static_cast<ptrdiff_t>(header->cells.size()),
            cells->end(), IsFilled)) {
      return failure(
          "there are more cells than in the header; quote any that holds the "
          "separator");
    }
    for (const size_t place : header->places)
      row.cells.push_back(std::move((*cells)[place]));
    if (!std::ranges::all_of(row.cells, IsUtf8)) {
      return failure("the text is not UTF-8; save the file as UTF-8");
    }
    table.rows_.push_back(std::move(row));
  }
  return table;
}

absl::StatusOr<std::vector<double>> CsvTable::Numbers(
    const std::vector<size_t>& columns) const {
  // The first cell that parses with only one of '.' and ',' decides the file's
  // decimal mark.
  std::optional<char> shown;
  for (size_t i = 0; i < rows_.size() * columns.size() && !shown; ++i) {
    const std::string& cell =
        rows_[i / columns.size()].cells[columns[i % columns.size()]];
    if (cell.find_first_of(".,") == std::string::npos) continue;
    const bool with_point = ParseNumber(cell, '.').has_value();
    if (with_point != ParseNumber(cell, ',').has_value())
      shown = with_point ? '.' : ',';
  }
  // Spreadsheets use semicolons where the decimal mark is a comma.
  const char mark = shown.value_or(separator_ == ';' ? ',' : '.');
  const char other = mark == '.' ? ',' : '.';

  std::vector<double> numbers;
  for (const Row& row : rows_) {
    for (const size_t column : columns) {
      const std::string& cell = row.cells[column];
      const std::optional<double> number = ParseNumber(cell, mark);
      if (!number) {
        return BadCell(row, column,
                       absl::StrCat("use a number, such as 12 or 0",
                                    std::string(1, mark), "25"));
      }
      if (!shown && absl::StrContains(cell, other)) {
        return BadCell(
            row, column,
            "its mark could be a decimal mark or stand between thousands; "
            "write it without grouping, or with one more decimal");
      }
      numbers.push_back(*number);
    }
  }
  return numbers;
}

absl::Status CsvTable::BadCell(const Row& row, size_t column,
                               absl::string_view allowed) const {
  return BadValue(absl::StrCat(name_, ":", row.line, ": ", columns_[column]),
                  row.cells[column], allowed);
}

}  // namespace freshet
