#ifndef FRESHET_SIMULATOR_INPUT_ACCESS_LOG_H_
#define FRESHET_SIMULATOR_INPUT_ACCESS_LOG_H_

#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "simulator/input/json_log.h"
#include "simulator/input/log_fields.h"
#include "simulator/input/log_time.h"

namespace freshet {

// The views are valid while the line is, and until the parser's next call.
struct LogEntry {
  int64_t unix_seconds = 0;
  absl::string_view method;
  absl::string_view target;
  std::optional<size_t> body_bytes;  // Set for a GET with a 200 only.
  bool bytes_include_headers = false;
  double fraction = 0;             // Of a second, after `unix_seconds`.
  absl::string_view host = {};     // If the log has it apart from the target.
  bool method_is_assumed = false;  // The line names its fields, but no method.
  bool time_is_local = false;      // Its zone is unknown, and is taken as UTC.
  std::optional<double> seconds_taken = std::nullopt;  // With `body_bytes`.
  int status = 200;
  absl::string_view referer = {};
};

// Parses the lines of one access log, and tells each line's format by its look:
// Common Log Format with any fields before or after, which covers Combined,
// HAProxy's and Envoy's; JSON; W3C, which covers IIS and CloudFront; that of
// AWS's Application and Classic Load Balancers; or Squid's.
class AccessLogParser {
 public:
  // Nothing for a line that is no request.
  std::optional<LogEntry> Parse(absl::string_view line);

  // The name of the last line's format, and why that line gave no entry.
  // `problem` is empty for a comment or a directive.
  absl::string_view format() const { return format_; }
  absl::string_view problem() const { return problem_; }

 private:
  using Columns = std::vector<std::optional<LogFields::Meaning>>;

  struct Time {
    double unix_seconds = 0;
    bool is_local = false;
  };

  std::optional<LogFields> Split(absl::string_view line);
  std::optional<LogFields> SplitJson(absl::string_view line);
  std::optional<LogFields> SplitW3c(absl::string_view line);
  void ReadDirective(absl::string_view line);
  std::optional<LogEntry> Interpret(const LogFields& fields);
  std::optional<Time> TimeOf(const LogFields& fields);
  void ReadRequest(const LogFields& fields, LogEntry& entry);
  // Whether the line's format names its fields. Only such a format may leave
  // out the method or the status.
  bool NamesItsFields() const;
  std::nullopt_t Refuse(absl::string_view problem);

  absl::string_view format_;
  absl::string_view problem_;
  LogTimeParser times_;
  JsonLogReader json_;
  Columns columns_;                        // From #Fields.
  std::string date_;                       // From #Date.
  std::vector<absl::string_view> values_;  // Of a W3C line.
  std::deque<std::string> unescaped_;      // Values that had doubled quotes.
  std::string unwrapped_;
  std::string stamp_;
  std::string target_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_ACCESS_LOG_H_
