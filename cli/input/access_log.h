#ifndef FRESHET_CLI_INPUT_ACCESS_LOG_H_
#define FRESHET_CLI_INPUT_ACCESS_LOG_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"

namespace freshet {

// Its views point into the line.
struct LogEntry {
  int64_t unix_seconds = 0;
  absl::string_view method;
  absl::string_view target;
  std::optional<size_t> body_bytes;  // Set for a 200 only.
};

// Parses lines in Common Log Format, with any fields before or after, which
// covers the Combined format too.
class AccessLogParser {
 public:
  std::optional<LogEntry> Parse(absl::string_view line);

 private:
  // Neighbouring lines mostly share their time, which is slow to parse.
  std::string last_stamp_;
  int64_t last_seconds_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_CLI_INPUT_ACCESS_LOG_H_
