#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "cache/keys/object_key.h"
#include "simulator/input/access_log.h"
#include "tests/fuzz/fuzz.h"

namespace freshet {

void Fuzz(absl::string_view input) {
  AccessLogParser parser;
  // Only W3C's directives may change what a later line means.
  const bool has_directives = absl::StrContains(input, '#');
  for (const absl::string_view line : absl::StrSplit(input, '\n')) {
    const std::optional<LogEntry> entry = parser.Parse(line);
    // The sanitizer checks that the target is still alive.
    if (entry) ParseUrl(entry->target).IgnoreError();
    if (has_directives) continue;
    AccessLogParser fresh;
    const std::optional<LogEntry> alone = fresh.Parse(line);
    Require(entry.has_value() == alone.has_value());
    if (!entry || !alone) continue;
    Require(entry->unix_seconds == alone->unix_seconds &&
            entry->target == alone->target);
  }
}

}  // namespace freshet
