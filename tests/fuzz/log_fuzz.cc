#include "absl/strings/str_split.h"
#include "cli/input/access_log.h"
#include "net/cache/object_key.h"
#include "tests/fuzz/fuzz.h"

namespace freshet {

void Fuzz(absl::string_view input) {
  AccessLogParser parser;
  for (const absl::string_view line : absl::StrSplit(input, '\n')) {
    const std::optional<LogEntry> entry = parser.Parse(line);
    // What the parser remembers of earlier lines must not change the result.
    const std::optional<LogEntry> alone = AccessLogParser().Parse(line);
    Require(entry.has_value() == alone.has_value());
    if (!entry || !alone) continue;
    Require(entry->unix_seconds == alone->unix_seconds);
    Require(entry->target.begin() >= line.begin() &&
            entry->target.end() <= line.end());
    ParseUrl(entry->target).IgnoreError();
  }
}

}  // namespace freshet
