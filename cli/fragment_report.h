#ifndef FRESHET_CLI_FRAGMENT_REPORT_H_
#define FRESHET_CLI_FRAGMENT_REPORT_H_

#include <functional>
#include <string>

#include "absl/status/statusor.h"
#include "base/json.h"
#include "simulator/input/fragment_map.h"

namespace freshet {

using PlanFunction = std::function<absl::StatusOr<Plan>(const Problem&)>;

// Plans a site both as whole pages and as fragments. The result is the plan for
// the fragments, with `whole_page_cost`, `fragment_page_cost`, `g`, `pages`
// and `advice`.
absl::StatusOr<json::object> CompareFragments(const MappedSite& mapped,
                                              const PlanFunction& planner);

std::string FragmentComparisonText(const json::value& comparison);

}  // namespace freshet

#endif  // FRESHET_CLI_FRAGMENT_REPORT_H_
