#ifndef FRESHET_SIMULATOR_INPUT_RATES_FILE_H_
#define FRESHET_SIMULATOR_INPUT_RATES_FILE_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "scheduler/plan.h"

namespace freshet {

// Parallel vectors with one entry per row, in the file's order.
struct Rates {
  std::vector<std::string> paths;
  std::vector<Demand> objects;
};

// Reads the columns path, request_rate and update_rate. Paths must be unique
// and not empty, and each rate must be 0 or from 1e-12 to 1e12.
absl::StatusOr<Rates> ReadRatesFile(const std::string& path);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_RATES_FILE_H_
