// Makes a workload from access logs, and from what is known of changes.

#ifndef FRESHET_SIMULATOR_INPUT_RECORDING_H_
#define FRESHET_SIMULATOR_INPUT_RECORDING_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "base/settings.h"
#include "cache/rules/routes.h"
#include "simulator/input/time_column.h"
#include "simulator/input/transfer.h"
#include "simulator/progress.h"
#include "simulator/replay/workload.h"

namespace freshet {

struct RecordingFiles {
  std::string requests = {};
  std::string updates = {};  // Optional.
  // Replay the requests at this mean rate. A file's updates keep their own
  // pace.
  std::optional<double> request_rate = std::nullopt;
  std::vector<std::string> more_requests = {};
  // Without `updates`: how often each page changes. If it is unset too, changes
  // are inferred from the sizes of responses.
  std::optional<double> update_rate = std::nullopt;
  std::vector<std::string> changing = {};  // Globs that confine `update_rate`.
  RouteRules rules = {};                   // For `ignore_query`.
  std::vector<Route> routes = {};          // These come before `rules`.
};

// --requests, --updates and the like.
std::vector<Setting> RecordingSettings(RecordingFiles& files,
                                       bool requests_required);

enum class ChangeSource : uint8_t { kFile, kStatedRate, kSizes };

struct Recording {
  Workload workload;
  std::vector<Transfer> transfers = {};            // By page.
  std::optional<double> log_start = std::nullopt;  // In Unix time.
  size_t requests = 0;                             // Lines understood.
  size_t other_methods = 0;  // Of those, the ones that no cache can answer.
  size_t skipped_lines = 0;
  // Remarks about the input, to show to the user.
  std::vector<std::string> notes = {};
  std::string formats = {};
  RouteTable routes = {};  // Those that mapped URLs to pages.
  ChangeSource change_source = ChangeSource::kFile;
  // Returns an error if reading the traces back from disk has failed.
  std::function<absl::Status()> disk_status = absl::OkStatus;
};

struct LoadOptions {
  // Leave the events in each trace's `store`, so that memory does not grow with
  // the log.
  bool on_disk = false;
  // If false, a path is one page, whatever its host.
  bool keep_hosts_apart = false;
  Progress* progress = nullptr;
};

// The order of the logs and of their lines does not matter. Updates that fall
// within the log's time keep their place in it, unless the log is rescaled;
// otherwise each starts at its own earliest entry. Events that are stamped in
// whole seconds are spread at random over their second, the same way each time.
// The workload has only pages that are read.
absl::StatusOr<Recording> LoadRecording(const RecordingFiles& files,
                                        const LoadOptions& options = {});

// Replaces the changes of `recording` by those in an updates file. `logged` is
// the time that the log covers, used to tell a spreadsheet's serial dates from
// seconds.
absl::Status LoadUpdates(const std::string& path, Recording& recording,
                         std::optional<TimeRange> logged = std::nullopt);

// The whole seconds that the times in `files` cover. Refuses more than a year.
absl::StatusOr<double> PeriodOf(absl::string_view files, double first_time,
                                double last_time);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_RECORDING_H_
