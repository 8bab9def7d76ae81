#ifndef FRESHET_CLI_PLAN_VIEW_H_
#define FRESHET_CLI_PLAN_VIEW_H_

#include <string>

#include "base/json.h"

namespace freshet {

// A table of the `objects` of a plan, from `freshet plan` or /api/plan. The
// host is shown if there are several.
std::string PlanTable(const json::array& objects);

// One line on the cost of a plan, and how it compares.
std::string CostLine(const json::value& plan);

// The same objects, from a running server, in an operator's words.
std::string PageTable(const json::array& objects);

}  // namespace freshet

#endif  // FRESHET_CLI_PLAN_VIEW_H_
