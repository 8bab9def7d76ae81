#ifndef FRESHET_CLI_INPUT_TIME_COLUMN_H_
#define FRESHET_CLI_INPUT_TIME_COLUMN_H_

#include <cstddef>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/input/csv_table.h"

namespace freshet {

struct Times {
  double start = 0;  // The whole second of the first row; Unix time, for dates.
  std::vector<double> seconds;  // After that.
};

// The times in a column.
// They may be seconds, Unix milliseconds, or dates in one of the usual
// spellings, the same throughout. Where day and month could be swapped, the
// column is refused only if that would change the result.
absl::StatusOr<Times> ReadTimeColumn(const CsvTable& table, size_t column);

}  // namespace freshet

#endif  // FRESHET_CLI_INPUT_TIME_COLUMN_H_
