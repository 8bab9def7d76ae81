#ifndef FRESHET_SIMULATOR_INPUT_LOG_TIME_H_
#define FRESHET_SIMULATOR_INPUT_LOG_TIME_H_

#include <optional>
#include <string>

#include "absl/strings/string_view.h"

namespace freshet {

// Parses the times of access logs: as in Common Log Format, ISO 8601, HTTP or
// the W3C's draft, or as a Unix time in seconds, milliseconds, microseconds or
// nanoseconds. A time with no zone is in UTC. Nothing is taken whose day and
// month could be swapped.
class LogTimeParser {
 public:
  // In Unix seconds.
  std::optional<double> Parse(absl::string_view text);

 private:
  // Neighbouring lines mostly share their second, which is slow to parse.
  std::string stamp_;
  std::string last_stamp_;
  std::optional<double> last_seconds_;
  size_t last_format_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_LOG_TIME_H_
