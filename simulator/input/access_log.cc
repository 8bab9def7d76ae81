#include "simulator/input/access_log.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "http/headers.h"

namespace freshet {
namespace {

constexpr size_t kNowhere = absl::string_view::npos;

constexpr absl::string_view kJsonLines = "JSON lines";
constexpr absl::string_view kW3c = "W3C";

// A smaller number, which as Unix time is before 1973, may be a duration.
constexpr double kLeastUnixTime = 1e8;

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

absl::string_view TakeLastWord(absl::string_view& text) {
  text = absl::StripTrailingAsciiWhitespace(text);
  const absl::string_view word = text.substr(text.find_last_of(" \t") + 1);
  text.remove_suffix(word.size());
  return word;
}

// How a W3C line writes a quote within quotes. The W3C's draft doubles it, some
// servers use a backslash, and to others a quote is like any other character.
enum class Quoting : uint8_t { kDoubled, kBackslash, kNone };

// The place of the quote that closes the one at the start of `text`. A value is
// quoted only if that quote also ends it.
size_t EndOfQuoted(absl::string_view text, bool by_tabs, Quoting quoting) {
  if (quoting == Quoting::kNone || text.front() != '"') return kNowhere;
  for (size_t i = 1; i < text.size(); ++i) {
    if (text.substr(i, 2) == "\"\"" ||
        (text[i] == '\\' && quoting == Quoting::kBackslash)) {
      ++i;
    } else if (text[i] == '"') {
      const size_t after = by_tabs ? text.find_first_not_of(' ', i + 1) : i + 1;
      return after >= text.size() || IsBlank(text[after]) ? i : kNowhere;
    }
  }
  return kNowhere;
}

// Replaces `values` by those of a W3C line, less their outer quotes. Between
// tabs, a value may be empty, or hold spaces without being quoted.
void SplitValues(absl::string_view line, bool by_tabs, Quoting quoting,
                 std::vector<absl::string_view>& values) {
  values.clear();
  while (true) {
    while (!line.empty() && (by_tabs ? line[0] == ' ' : IsBlank(line[0])))
      line.remove_prefix(1);
    if (line.empty()) return;
    const size_t quote = EndOfQuoted(line, by_tabs, quoting);
    const size_t from = quote == kNowhere ? 0 : quote;
    const size_t end =
        by_tabs ? std::min(line.find('\t', from), line.size())
                : std::find_if(line.begin() + from, line.end(), IsBlank) -
                      line.begin();
    values.push_back(absl::StripAsciiWhitespace(
        quote == kNowhere ? line.substr(0, end) : line.substr(1, quote - 1)));
    line.remove_prefix(std::min(end + 1, line.size()));
  }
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

// nginx's $request_time after the usual fields: named, or else last, where its
// three decimals tell it from other numbers.
absl::string_view AppendedDuration(absl::string_view rest) {
  for (const absl::string_view name : {" rt=", " request_time="}) {
    if (const size_t start = rest.rfind(name); start != kNowhere) {
      rest.remove_prefix(start + name.size());
      return TakeValue(rest);
    }
  }
  if (rest.size() < 5 || !StartsInShape(rest.substr(rest.size() - 5), "0.000"))
    return "";
  return TakeLastWord(rest);
}

// Envoy, after the status: "flags received sent milliseconds upstream_time" and
// then, in quotes, "forwarded_for agent id authority upstream". Istio puts up
// to three more values after the flags. Returns false for another format.
bool ReadEnvoysFields(absl::string_view rest, LogFields& fields) {
  const auto is_count = [](absl::string_view word) {
    return !word.empty() && std::ranges::all_of(word, absl::ascii_isdigit);
  };
  if (is_count(TakeValue(rest))) return false;
  absl::string_view received = TakeValue(rest);
  for (int more = 0; more < 3 && !is_count(received); ++more)
    received = TakeValue(rest);
  const absl::string_view sent = TakeWord(rest);
  const absl::string_view milliseconds = TakeWord(rest);
  TakeWord(rest);
  if (!is_count(received) || !is_count(sent) || !absl::StartsWith(rest, " \""))
    return false;
  std::array<absl::string_view, 4> quoted;
  for (absl::string_view& value : quoted) value = TakeValue(rest);
  fields.Set(LogField::kBodyBytes, sent);
  fields.Set(LogField::kMilliseconds, milliseconds);
  fields.Set(LogField::kHost, quoted.back());
  return true;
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
      fields.Set(LogField::kMilliseconds,
                 words[3].substr(words[3].rfind('/') + 1));
    }
    line.remove_prefix(quote);
    fields.Set(LogField::kRequestLine, TakeValue(line));
    fields.Set(LogField::kStatus, TakeValue(line));
    if (StartsInShape(time, "0000-") && ReadEnvoysFields(line, fields))
      return fields;
    fields.Set(LogField::kBodyBytes, TakeValue(line));
    fields.Set(LogField::kSeconds, AppendedDuration(line));
    fields.Set(LogField::kReferer, TakeValue(line));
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
  fields.Set(LogField::kMilliseconds, words[1]);
  fields.Set(LogField::kMethod, words[5]);
  fields.Set(LogField::kTarget, words[6]);
  return fields;
}

// "[type] time balancer client target timer timer timer status target_status
// received sent "request" ...". Only an Application Load Balancer writes the
// type. The fields are counted back from the request, so any type or prefix
// will do.
std::optional<LogFields> SplitLoadBalancer(absl::string_view line) {
  const size_t quote = line.find('"');
  if (quote == kNowhere) return std::nullopt;
  absl::string_view before =
      absl::StripTrailingAsciiWhitespace(line.substr(0, quote));
  if (before.empty() || before.back() == ']') return std::nullopt;
  std::array<absl::string_view, 11> words;
  for (size_t i = words.size(); i-- > 0;) words[i] = TakeLastWord(before);
  const auto is_timer = [](absl::string_view word) {
    double seconds = 0;
    return word == "-" || absl::SimpleAtod(word, &seconds);
  };
  if (!StartsInShape(words[0], "0000-00-00T") ||
      !std::all_of(words.begin() + 4, words.begin() + 7, is_timer))
    return std::nullopt;
  LogFields fields;
  fields.Set(LogField::kTime, words[0]);
  fields.Set(LogField::kSeconds, words[5]);
  // A request whose client left before the answer has no status, but counts.
  fields.Set(LogField::kStatus, words[7] == "-" ? "0" : words[7]);
  // A Classic Load Balancer, whose name cannot hold a slash, counts no headers.
  fields.Set(absl::StrContains(words[1], '/') ? LogField::kTotalBytes
                                              : LogField::kBodyBytes,
             words[10]);
  line.remove_prefix(quote);
  fields.Set(LogField::kRequestLine, TakeValue(line));
  return fields;
}

// The host in a URL with no scheme, such as "example.com/a"; otherwise "".
absl::string_view LeadingHost(absl::string_view url) {
  const size_t slash = url.find('/');
  if (slash == kNowhere) return "";
  const absl::string_view host = url.substr(0, slash);
  const bool is_name =
      absl::StrContains(host, '.') && absl::ascii_isalnum(host.front()) &&
      std::ranges::all_of(host, [](char c) {
        return absl::ascii_isalnum(c) || absl::StrContains(".-:", c);
      });
  return is_name ? host : "";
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
  const size_t colon = line.find(':');
  if (colon == kNowhere) return;
  const std::string name =
      absl::AsciiStrToLower(absl::StripAsciiWhitespace(line.substr(0, colon)));
  line.remove_prefix(colon + 1);
  if (name == "fields") columns_ = ColumnsNamed(line);
  if (name == "date" || name == "start-date")
    date_ = std::string(TakeWord(line));
}

bool AccessLogParser::NamesItsFields() const {
  return format_ == kW3c || format_ == kJsonLines;
}

std::optional<LogFields> AccessLogParser::Split(absl::string_view line) {
  if (line.front() == '{') return SplitJson(line);
  if (line == "[" || absl::StartsWith(line, "[{"))
    return Refuse("it begins a JSON array; make lines of it with jq -c '.[]'");
  if (std::optional<LogFields> fields = SplitLoadBalancer(line)) {
    format_ = "AWS load balancer";
    return fields;
  }
  const bool starts_with_date = StartsInShape(line, "0000-00-00");
  // Logs may have been joined, so a line that does not fit #Fields is tried as
  // the other formats.
  if (!columns_.empty()) {
    std::optional<LogFields> fields = SplitW3c(line);
    if (starts_with_date || TimeOf(*fields)) return fields;
  }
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
  if (const size_t brace = std::min(line.find("{\""), line.find("{ \""));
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
  format_ = kJsonLines;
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
  format_ = kW3c;
  const size_t tabs = std::ranges::count(line, '\t');
  if (columns_.empty() && tabs < 11)
    return Refuse("no #Fields line before it names its columns");
  const Columns& columns = columns_.empty() ? kCloudFront : columns_;
  // A tab within quotes does not make a line tab-separated.
  absl::string_view after_first = line;
  TakeValue(after_first);
  const bool by_tabs =
      tabs + 1 >= columns.size() || absl::StartsWith(after_first, "\t");
  // Use the first quoting style that gives one value per column. If none does,
  // fall back to the W3C draft's.
  for (const Quoting quoting : {Quoting::kDoubled, Quoting::kBackslash,
                                Quoting::kNone, Quoting::kDoubled}) {
    SplitValues(line, by_tabs, quoting, values_);
    if (values_.size() == columns.size() || !absl::StrContains(line, '"'))
      break;
  }
  values_.resize(columns.size(), "-");
  unescaped_.clear();
  LogFields fields;
  for (size_t i = 0; i < columns.size(); ++i) {
    if (!columns[i]) continue;
    absl::string_view value = values_[i];
    if (absl::StrContains(value, "\"\"")) {
      value =
          unescaped_.emplace_back(absl::StrReplaceAll(value, {{"\"\"", "\""}}));
    }
    fields.Offer(*columns[i], value);
  }
  if (fields[LogField::kLocalDate].empty())
    fields.Offer({LogField::kDate, UINT8_MAX}, date_);
  return fields;
}

std::optional<AccessLogParser::Time> AccessLogParser::TimeOf(
    const LogFields& fields) {
  absl::string_view date = fields[LogField::kDate];
  absl::string_view time = fields[LogField::kTime];
  const absl::string_view local_date = fields[LogField::kLocalDate];
  const absl::string_view local_clock = fields[LogField::kLocalClock];
  // The local date may be a day off UTC's, so a pair is kept together where the
  // line allows it.
  const bool is_local =
      !local_clock.empty() &&
      (time.empty() || (IsClock(time) && date.empty() && !local_date.empty()));
  if (is_local) time = local_clock;
  if (!local_date.empty() && (is_local || date.empty())) date = local_date;

  std::optional<double> seconds;
  if (IsClock(time)) {
    seconds = times_.Parse(stamp_ = absl::StrCat(date, " ", time));
  } else {
    if (!time.empty()) seconds = times_.Parse(time);
    // If "date" holds a full timestamp, "time" may be the request's duration.
    if (seconds.value_or(0) < kLeastUnixTime && !date.empty()) {
      seconds = times_.Parse(date);
      if (seconds.value_or(0) < kLeastUnixTime) return std::nullopt;
    }
  }
  if (!seconds) return std::nullopt;
  return Time{*seconds, is_local};
}

void AccessLogParser::ReadRequest(const LogFields& fields, LogEntry& entry) {
  entry.host = fields[LogField::kHost];
  absl::string_view request = fields[LogField::kRequestLine];
  absl::string_view rest = request;
  if (const absl::string_view first = TakeWord(rest);
      !absl::StrContains(first, '/')) {
    entry.method = first;
    request = rest;
  }
  rest = request;
  if (const absl::string_view version = TakeLastWord(rest);
      version == "-" || absl::StartsWithIgnoreCase(version, "HTTP/"))
    request = rest;
  entry.target = absl::StripAsciiWhitespace(request);
  if (const absl::string_view method = fields[LogField::kMethod];
      !method.empty() && (entry.method.empty() || entry.target.empty()))
    entry.method = method;
  entry.method_is_assumed = entry.method.empty() && NamesItsFields();
  if (entry.method_is_assumed) entry.method = "GET";
  if (!entry.target.empty()) return;

  entry.target = fields[LogField::kTarget];
  if (const absl::string_view host = LeadingHost(entry.target);
      !host.empty() && NamesItsFields()) {
    entry.host = host;
    entry.target.remove_prefix(host.size());
  }
  const absl::string_view query =
      absl::StripPrefix(fields[LogField::kQuery], "?");
  if (!entry.target.empty() && !query.empty() &&
      !absl::StrContains(entry.target, '?')) {
    entry.target = target_ = absl::StrCat(entry.target, "?", query);
  }
}

std::optional<LogEntry> AccessLogParser::Interpret(const LogFields& fields) {
  const std::optional<Time> time = TimeOf(fields);
  if (!time) {
    const bool has_none = std::ranges::all_of(
        std::array{LogField::kDate, LogField::kTime, LogField::kLocalDate,
                   LogField::kLocalClock},
        [&](LogField field) { return fields[field].empty(); });
    return Refuse(
        has_none ? "it has no time"
                 : "its time is not written as 31/Jan/2024:16:00:00 +0000, as "
                   "2024-01-31T16:00:00Z or in Unix time");
  }

  LogEntry entry;
  entry.unix_seconds = static_cast<int64_t>(std::floor(time->unix_seconds));
  entry.fraction = time->unix_seconds - std::floor(time->unix_seconds);
  entry.time_is_local = time->is_local;
  ReadRequest(fields, entry);
  if (!IsToken(entry.method) || entry.method == "-" || entry.target.empty())
    return Refuse("it has no method and URL");

  const absl::string_view status = fields[LogField::kStatus];
  if (!(status.empty() && NamesItsFields()) &&
      !absl::SimpleAtoi(status, &entry.status))
    return Refuse("it has no status");
  entry.referer = fields[LogField::kReferer];
  entry.bytes_include_headers = fields[LogField::kBodyBytes].empty();
  if (size_t bytes = 0;
      entry.status == 200 && absl::EqualsIgnoreCase(entry.method, "GET") &&
      absl::SimpleAtoi(
          fields[entry.bytes_include_headers ? LogField::kTotalBytes
                                             : LogField::kBodyBytes],
          &bytes)) {
    entry.body_bytes = bytes;
    entry.seconds_taken = fields.SecondsTaken();
  }
  return entry;
}

}  // namespace freshet
