// Makes a workload from an access log and a file of updates.

#ifndef FRESHET_CLI_INPUT_RECORDING_H_
#define FRESHET_CLI_INPUT_RECORDING_H_

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "net/process/settings.h"
#include "scheduler/simulator/workload.h"

namespace freshet {

struct RecordingFiles {
  std::string requests;
  std::string updates;  // Optional.
  // Replay the requests at this mean rate. Updates keep their own pace.
  std::optional<double> request_rate;
};

// --requests, --updates and --request-rate.
std::vector<Setting> RecordingSettings(RecordingFiles& files,
                                       bool requests_required);

struct Recording {
  Workload workload;
  std::optional<double> log_start = std::nullopt;  // In Unix time.
  size_t requests = 0;                             // Lines understood.
  size_t other_methods = 0;  // Of those, the ones that no cache can answer.
  size_t skipped_lines = 0;
  std::vector<std::string> notes =
      {};  // What the user should know of the input.
};

// Updates that fall within the log's time keep their place in it, unless the
// log is rescaled; otherwise each file starts at its own earliest entry. Events
// that are stamped in whole seconds are spread at random over their second, the
// same way each time. The workload has only pages that are read.
absl::StatusOr<Recording> LoadRecording(const RecordingFiles& files);

// Replaces the changes of `recording` by those in an updates file.
absl::Status LoadUpdates(const std::string& path, Recording& recording);

}  // namespace freshet

#endif  // FRESHET_CLI_INPUT_RECORDING_H_
