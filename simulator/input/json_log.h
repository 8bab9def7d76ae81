#ifndef FRESHET_SIMULATOR_INPUT_JSON_LOG_H_
#define FRESHET_SIMULATOR_INPUT_JSON_LOG_H_

#include <memory>
#include <optional>

#include "absl/strings/string_view.h"
#include "simulator/input/log_fields.h"

namespace freshet {

// Finds the fields in lines that are each a JSON object.
class JsonLogReader {
 public:
  JsonLogReader();
  ~JsonLogReader();

  // Returns nullopt if the line is not a JSON object. The views are valid until
  // the next call.
  std::optional<LogFields> Read(absl::string_view line);

  // The log line embedded in the last object, as in Docker's logs, or "".
  absl::string_view wrapped_line() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_JSON_LOG_H_
