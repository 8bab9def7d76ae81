#ifndef FRESHET_CLI_INPUT_RATES_FILE_H_
#define FRESHET_CLI_INPUT_RATES_FILE_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "scheduler/plan.h"

namespace freshet {

// One entry of each for every row, in the file's order.
struct Rates {
  std::vector<std::string> paths;
  std::vector<Demand> objects;
};

// Reads the columns path, request_rate and update_rate. Refuses a path that is
// empty or repeated, and a rate outside 0 and 1e-12 to 1e12.
absl::StatusOr<Rates> ReadRatesFile(const std::string& path);

}  // namespace freshet

#endif  // FRESHET_CLI_INPUT_RATES_FILE_H_
