#ifndef FRESHET_SIMULATOR_REPORT_SIZING_REPORT_H_
#define FRESHET_SIMULATOR_REPORT_SIZING_REPORT_H_

#include <string>

#include "base/json.h"
#include "simulator/sizing/sizing.h"

namespace freshet {

// docs/reference/planning-tools.md has the fields.
void AddSizingJson(const Sizing& sizing, json::object& all);
std::string SizingText(const Sizing& sizing);
std::string SizingHtml(const Sizing& sizing);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPORT_SIZING_REPORT_H_
