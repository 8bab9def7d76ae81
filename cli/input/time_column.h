#ifndef FRESHET_CLI_INPUT_TIME_COLUMN_H_
#define FRESHET_CLI_INPUT_TIME_COLUMN_H_

#include <cstddef>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/input/csv_table.h"

namespace freshet {

// The times in a column, in seconds after the whole second of its first row.
// They may be seconds, Unix milliseconds, or dates in one of the usual
// spellings, the same throughout. Where day and month could be swapped, the
// column is refused only if that would change the result.
absl::StatusOr<std::vector<double>> ReadTimeColumn(const CsvTable& table,
                                                   size_t column);

}  // namespace freshet

#endif  // FRESHET_CLI_INPUT_TIME_COLUMN_H_
