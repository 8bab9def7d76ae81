#include "cli/input/access_log.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "absl/time/time.h"
#include "net/http/headers.h"

namespace freshet {
namespace {

absl::string_view TakeWord(absl::string_view& text) {
  text = absl::StripLeadingAsciiWhitespace(text);
  const absl::string_view word = text.substr(0, text.find_first_of(" \t"));
  text.remove_prefix(word.size());
  return word;
}

// The place of the first quote that no backslash escapes.
size_t ClosingQuote(absl::string_view text) {
  for (size_t i = 0; i < text.size(); i += text[i] == '\\' ? 2 : 1) {
    if (text[i] == '"') return i;
  }
  return absl::string_view::npos;
}

}  // namespace

std::optional<LogEntry> AccessLogParser::Parse(absl::string_view line) {
  const size_t request_start = line.find("] \"");
  const size_t stamp_start = line.rfind('[', request_start);
  if (request_start == absl::string_view::npos ||
      stamp_start == absl::string_view::npos) {
    return std::nullopt;
  }
  const absl::string_view stamp =
      line.substr(stamp_start + 1, request_start - stamp_start - 1);
  if (last_stamp_.empty() || stamp != last_stamp_) {
    absl::Time time;
    if (!absl::ParseTime("%d/%b/%E4Y:%H:%M:%E*S %z", stamp, &time, nullptr) ||
        time == absl::InfiniteFuture() || time == absl::InfinitePast()) {
      return std::nullopt;
    }
    last_stamp_ = std::string(stamp);
    last_seconds_ = absl::ToUnixSeconds(time);
  }

  line.remove_prefix(request_start + 3);
  const size_t request_end = ClosingQuote(line);
  if (request_end == absl::string_view::npos) return std::nullopt;
  absl::string_view request = line.substr(0, request_end);
  line.remove_prefix(request_end + 1);

  LogEntry entry;
  entry.unix_seconds = last_seconds_;
  entry.method = TakeWord(request);
  entry.target =
      absl::StripAsciiWhitespace(request.substr(0, request.rfind(" HTTP/")));
  int status = 0;
  if (!IsToken(entry.method) || entry.target.empty() ||
      !absl::SimpleAtoi(TakeWord(line), &status)) {
    return std::nullopt;
  }
  if (size_t bytes = 0; status == 200 && entry.method == "GET" &&
                        absl::SimpleAtoi(TakeWord(line), &bytes)) {
    entry.body_bytes = bytes;
  }
  return entry;
}

}  // namespace freshet
