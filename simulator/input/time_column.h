#ifndef FRESHET_SIMULATOR_INPUT_TIME_COLUMN_H_
#define FRESHET_SIMULATOR_INPUT_TIME_COLUMN_H_

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "simulator/input/csv_table.h"

namespace freshet {

struct Times {
  double start = 0;  // The whole second of the first row; Unix time, for dates.
  std::vector<double> seconds;  // Each row's time since `start`.
  // A warning for the user, if the column could be read another way.
  std::string note = {};
};

// In Unix seconds.
struct TimeRange {
  double from = 0;
  double to = 0;
};

// Reads the times in a column. They may be seconds, Unix time in a finer unit,
// or dates in one of the usual spellings, the same throughout. Where day and
// month could be swapped, the column is refused only if that would change the
// result.
//
// Numbers are a spreadsheet's serial dates, such as 45321.6875, if that puts
// them in the time of `log`. Others that could be serial dates are read as
// seconds with a note, or refused if they make no sense as seconds.
absl::StatusOr<Times> ReadTimeColumn(
    const CsvTable& table, size_t column,
    std::optional<TimeRange> log = std::nullopt);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_TIME_COLUMN_H_
