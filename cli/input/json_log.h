#ifndef FRESHET_CLI_INPUT_JSON_LOG_H_
#define FRESHET_CLI_INPUT_JSON_LOG_H_

#include <memory>
#include <optional>

#include "absl/strings/string_view.h"
#include "cli/input/log_fields.h"

namespace freshet {

// Finds the fields in lines that are each a JSON object.
class JsonLogReader {
 public:
  JsonLogReader();
  ~JsonLogReader();

  // Nothing if the line is not one. The views last until the next call.
  std::optional<LogFields> Read(absl::string_view line);

  // The line that the last one wraps, as Docker's logs do; or "".
  absl::string_view wrapped_line() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace freshet

#endif  // FRESHET_CLI_INPUT_JSON_LOG_H_
