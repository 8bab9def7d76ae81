#ifndef FRESHET_CLI_REPORT_HTML_REPORT_H_
#define FRESHET_CLI_REPORT_HTML_REPORT_H_

#include <string>

#include "cli/report/findings.h"

namespace freshet {

// One page that needs no other file and runs no script. REQUIRES: the findings
// have curves, and their results have tallied the pages.
std::string HtmlReport(const Findings& findings);

}  // namespace freshet

#endif  // FRESHET_CLI_REPORT_HTML_REPORT_H_
