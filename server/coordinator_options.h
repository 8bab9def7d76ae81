#ifndef FRESHET_SERVER_COORDINATOR_OPTIONS_H_
#define FRESHET_SERVER_COORDINATOR_OPTIONS_H_

#include <cstddef>
#include <cstdint>

#include "net/cache/routes.h"
#include "scheduler/scheduler_options.h"

namespace freshet {

// What the budget counts, each second.
enum class BudgetUnit : uint8_t {
  kRequests,
  kSeconds,  // From sending a request to the end of its response.
  kBytes,    // That the origin sends, headers included.
};

inline absl::string_view BudgetUnitName(BudgetUnit unit) {
  if (unit == BudgetUnit::kRequests) return "requests";
  return unit == BudgetUnit::kSeconds ? "seconds" : "bytes";
}

struct CoordinatorOptions {
  SchedulerOptions scheduler = {};  // `first_fetch_cost` follows from the unit.
  BudgetUnit budget_unit = BudgetUnit::kRequests;
  // What a fragment counts as, in a budget of requests. Other units measure it.
  double fragment_cost = 1;
  RouteTable routes = {};
  // For one URL. Readers of further variants go straight to the origin.
  size_t max_variants = 32;
  // Above every version that an earlier run gave out.
  uint64_t first_version = 1;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_COORDINATOR_OPTIONS_H_
