#ifndef FRESHET_SIMULATOR_REPORT_HTML_PARTS_H_
#define FRESHET_SIMULATOR_REPORT_HTML_PARTS_H_

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace freshet {

// What the report's sections are made of. `content` is markup, and all other
// arguments are plain text.

std::string Element(absl::string_view name, absl::string_view classes,
                    absl::string_view content);

std::string Card(absl::string_view id, absl::string_view title,
                 absl::string_view explanation, absl::string_view content);

// The first row has the headings.
std::string HtmlTable(const std::vector<std::vector<std::string>>& rows);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPORT_HTML_PARTS_H_
