#include "cli/input/access_log.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "net/http/headers.h"

namespace freshet {
namespace {

constexpr size_t kNowhere = absl::string_view::npos;

// For CloudFront's lines where their header has been cut off.
constexpr absl::string_view kCloudFrontColumns =
    "date time - sc-bytes - cs-method cs(Host) cs-uri-stem sc-status - - "
    "cs-uri-query - - - "
    "x-host-header - - - - - - - - - - - - - - sc-content-len";

bool IsBlank(char c) { return c == ' ' || c == '\t'; }

absl::string_view TakeWord(absl::string_view& text) {
  text = absl::StripLeadingAsciiWhitespace(text);
  const absl::string_view word =
      text.substr(0, std::ranges::find_if(text, IsBlank) - text.begin());
  text.remove_prefix(word.size());
  return word;
}

// The place of the first quote that no backslash escapes.
size_t ClosingQuote(absl::string_view text) {
  for (size_t i = 0; i < text.size(); i += text[i] == '\\' ? 2 : 1) {
    if (text[i] == '"') return i;
  }
  return kNowhere;
}

// A value in quotes may hold blanks.
absl::string_view TakeValue(absl::string_view& text) {
  text = absl::StripLeadingAsciiWhitespace(text);
  if (!absl::ConsumePrefix(&text, "\"")) return TakeWord(text);
  const absl::string_view value = text.substr(0, ClosingQuote(text));
  text.remove_prefix(std::min(value.size() + 1, text.size()));
  return value;
}

absl::string_view TakeCell(absl::string_view& text) {
  const absl::string_view cell = text.substr(0, text.find('\t'));
  text.remove_prefix(std::min(cell.size() + 1, text.size()));
  return absl::StripAsciiWhitespace(cell);
}

// In `shape`, 0 stands for any digit.
bool StartsInShape(absl::string_view text, absl::string_view shape) {
  return text.size() >= shape.size() &&
         std::ranges::equal(
             shape, text.substr(0, shape.size()), [](char wanted, char c) {
               return wanted == '0' ? absl::ascii_isdigit(c) : c == wanted;
             });
}

// Apache's vhost_combined, and many an nginx, put the host before the three
// usual fields.
absl::string_view VirtualHost(absl::string_view before_time) {
  const absl::string_view first = TakeWord(before_time);
  int others = 0;
  while (!TakeWord(before_time).empty()) ++others;
  const bool is_name = absl::StrContains(first, '.') &&
                       std::ranges::count(first, ':') <= 1 &&
                       std::ranges::any_of(first, absl::ascii_isalpha) &&
                       absl::ascii_isalnum(first.back());
  return others == 3 && is_name ? first : "";
}

std::optional<LogFields> SplitCommon(absl::string_view line) {
  for (size_t open = line.find('['); open != kNowhere;
       open = line.find('[', open + 1)) {
    const absl::string_view start = line.substr(open + 1, 40);
    if (!StartsInShape(start, "00/") && !StartsInShape(start, "0/") &&
        !StartsInShape(start, "0000-"))
      continue;
    const absl::string_view time = start.substr(0, start.find(']'));
    const size_t quote = line.find('"', open);
    if (quote == kNowhere) return std::nullopt;
    LogFields fields;
    fields.Set(LogField::kHost, VirtualHost(line.substr(0, open)));
    fields.Set(LogField::kTime, time);
    // HAProxy: "[time] frontend backend timers status bytes ... "request"".
    absl::string_view between = line.substr(open, quote - open);
    std::array<absl::string_view, 6> words;
    for (absl::string_view& word : words) word = TakeWord(between);
    if (std::ranges::count(words[3], '/') == 4) {
      fields.Set(LogField::kStatus, words[4]);
      fields.Set(LogField::kTotalBytes, words[5]);
    }
    line.remove_prefix(quote);
    for (const LogField field :
         {LogField::kRequestLine, LogField::kStatus, LogField::kBodyBytes}) {
      fields.Set(field, TakeValue(line));
    }
    return fields;
  }
  return std::nullopt;
}

// "time elapsed client result/status bytes method URL ..."
std::optional<LogFields> SplitSquid(absl::string_view line) {
  std::array<absl::string_view, 7> words;
  for (absl::string_view& word : words) word = TakeWord(line);
  const size_t slash = words[3].find('/');
  if (!StartsInShape(words[0], "000000000") || slash == kNowhere)
    return std::nullopt;
  LogFields fields;
  fields.Set(LogField::kTime, words[0]);
  fields.Set(LogField::kStatus, words[3].substr(slash + 1));
  fields.Set(LogField::kTotalBytes, words[4]);
  fields.Set(LogField::kMethod, words[5]);
  fields.Set(LogField::kTarget, words[6]);
  return fields;
}

std::vector<std::optional<LogFields::Meaning>> ColumnsNamed(
    absl::string_view names) {
  std::vector<std::optional<LogFields::Meaning>> columns;
  for (absl::string_view name = TakeWord(names); !name.empty();
       name = TakeWord(names)) {
    columns.push_back(LogFields::MeaningOf(name));
  }
  return columns;
}

}  // namespace

std::optional<LogEntry> AccessLogParser::Parse(absl::string_view line) {
  format_ = problem_ = {};
  // Files that were joined have a byte-order mark within.
  line = absl::StripAsciiWhitespace(absl::StripPrefix(line, "\xEF\xBB\xBF"));
  if (absl::ConsumePrefix(&line, "#") || line.empty()) {
    ReadDirective(line);
    return std::nullopt;
  }
  const std::optional<LogFields> fields = Split(line);
  return fields ? Interpret(*fields) : std::nullopt;
}

std::nullopt_t AccessLogParser::Refuse(absl::string_view problem) {
  problem_ = problem;
  return std::nullopt;
}

void AccessLogParser::ReadDirective(absl::string_view line) {
  const absl::string_view name = TakeWord(line);
  if (absl::EqualsIgnoreCase(name, "Fields:")) columns_ = ColumnsNamed(line);
  if (absl::EqualsIgnoreCase(name, "Date:"))
    date_ = std::string(TakeWord(line));
}

std::optional<LogFields> AccessLogParser::Split(absl::string_view line) {
  if (line.front() == '{') return SplitJson(line);
  const bool starts_with_date = StartsInShape(line, "0000-00-00");
  if (starts_with_date && !columns_.empty()) return SplitW3c(line);
  if (std::optional<LogFields> fields = SplitCommon(line)) {
    format_ = "Common or Combined";
    return fields;
  }
  if (std::optional<LogFields> fields = SplitSquid(line)) {
    format_ = "Squid";
    return fields;
  }
  // After a prefix from syslog, Compose or Kubernetes, or in Caddy's console
  // format.
  if (const size_t brace = line.find("{\"");
      brace != kNowhere && line.back() == '}') {
    std::optional<LogFields> fields = SplitJson(line.substr(brace));
    if (fields)
      fields->Offer({LogField::kTime, UINT8_MAX},
                    line.substr(0, line.find('\t')));
    return fields;
  }
  if (columns_.empty() && !starts_with_date)
    return Refuse("it is in no known format");
  return SplitW3c(line);
}

std::optional<LogFields> AccessLogParser::SplitJson(absl::string_view line) {
  format_ = "JSON lines";
  std::optional<LogFields> fields = json_.Read(line);
  if (!fields) return Refuse("it is not one whole JSON object");
  const absl::string_view wrapped =
      absl::StripAsciiWhitespace(json_.wrapped_line());
  if (wrapped.empty() || !(*fields)[LogField::kStatus].empty()) return fields;
  unwrapped_ = std::string(wrapped);
  return Split(unwrapped_);
}

std::optional<LogFields> AccessLogParser::SplitW3c(absl::string_view line) {
  static const Columns kCloudFront = ColumnsNamed(kCloudFrontColumns);
  format_ = "W3C";
  const auto tabs = std::ranges::count(line, '\t');
  if (columns_.empty() && tabs < 11)
    return Refuse("no #Fields line before it names its columns");
  LogFields fields;
  for (const auto& column : columns_.empty() ? kCloudFront : columns_) {
    const absl::string_view value = tabs > 1 ? TakeCell(line) : TakeValue(line);
    if (column) fields.Offer(*column, value);
  }
  fields.Offer({LogField::kDate, 1}, date_);
  return fields;
}

std::optional<LogEntry> AccessLogParser::Interpret(const LogFields& fields) {
  absl::string_view stamp = fields[LogField::kTime];
  if (stamp.empty()) stamp = fields[LogField::kDate];
  if (stamp.empty()) return Refuse("it has no time");
  if (StartsInShape(stamp, "00:")) {
    stamp = stamp_ = absl::StrCat(fields[LogField::kDate], " ", stamp);
  }
  const std::optional<double> time = times_.Parse(stamp);
  if (!time) {
    return Refuse(
        "its time is not written as 31/Jan/2024:16:00:00 +0000, as "
        "2024-01-31T16:00:00Z or in Unix time");
  }

  LogEntry entry;
  entry.unix_seconds = static_cast<int64_t>(std::floor(*time));
  entry.fraction = *time - std::floor(*time);
  entry.host = fields[LogField::kHost];
  absl::string_view request = fields[LogField::kRequestLine];
  entry.method = absl::StartsWith(request, "/") ? "" : TakeWord(request);
  request = absl::StripAsciiWhitespace(request);
  const size_t last_blank = request.rfind(' ');
  if (last_blank != kNowhere &&
      absl::StartsWithIgnoreCase(request.substr(last_blank), " HTTP/"))
    request = request.substr(0, last_blank);
  entry.target = absl::StripAsciiWhitespace(request);
  if (entry.method.empty()) entry.method = fields[LogField::kMethod];
  if (entry.target.empty()) {
    entry.target = fields[LogField::kTarget];
    const absl::string_view query =
        absl::StripPrefix(fields[LogField::kQuery], "?");
    if (!entry.target.empty() && !query.empty() &&
        !absl::StrContains(entry.target, '?')) {
      entry.target = target_ = absl::StrCat(entry.target, "?", query);
    }
  }
  if (!IsToken(entry.method) || entry.target.empty())
    return Refuse("it has no method and URL");

  int status = 200;
  const absl::string_view status_text = fields[LogField::kStatus];
  // Only a format that names its fields can leave one out.
  const bool may_lack_status = format_ == "W3C" || format_ == "JSON lines";
  if (!(status_text.empty() && may_lack_status) &&
      !absl::SimpleAtoi(status_text, &status)) {
    return Refuse("it has no status");
  }
  entry.bytes_include_headers = fields[LogField::kBodyBytes].empty();
  if (size_t bytes = 0;
      status == 200 && absl::EqualsIgnoreCase(entry.method, "GET") &&
      absl::SimpleAtoi(
          fields[entry.bytes_include_headers ? LogField::kTotalBytes
                                             : LogField::kBodyBytes],
          &bytes)) {
    entry.body_bytes = bytes;
  }
  return entry;
}

}  // namespace freshet
