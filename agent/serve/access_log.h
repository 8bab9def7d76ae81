#ifndef FRESHET_AGENT_SERVE_ACCESS_LOG_H_
#define FRESHET_AGENT_SERVE_ACCESS_LOG_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"

namespace freshet {

// One request, as the access log shows it. docs/guides/monitoring.md has the
// fields.
struct AccessRecord {
  // Appends one line of JSON, with its line break. The values of query
  // parameters whose names suggest a credential are left out.
  void AppendJson(absl::Time time, std::string& line) const;

  absl::string_view method;
  absl::string_view host;
  absl::string_view target;
  int status = 0;
  std::optional<size_t> bytes;  // Of the whole body, as the origin sent it.
  absl::string_view outcome;
  absl::string_view cause;
  absl::string_view cookie;
  std::optional<double> age;
};

// Writes lines to a file on a thread of its own. When the file cannot keep up,
// lines are dropped and counted, so that no reader waits for it. Thread-safe.
class AccessLog {
 public:
  // "-" is standard output.
  static absl::StatusOr<std::unique_ptr<AccessLog>> Open(
      const std::string& path);
  // Waits up to a second for the queued lines to be written.
  ~AccessLog();

  void Append(absl::string_view line);
  // Later lines go to whatever is at the path now, as after a rotation.
  void Reopen();
  uint64_t dropped_lines() const;

 private:
  struct Writer;
  explicit AccessLog(std::shared_ptr<Writer> writer)
      : writer_(std::move(writer)) {}

  // Shared with the thread, which outlives this object if a write is stuck.
  std::shared_ptr<Writer> writer_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_ACCESS_LOG_H_
