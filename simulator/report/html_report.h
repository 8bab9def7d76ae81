#ifndef FRESHET_SIMULATOR_REPORT_HTML_REPORT_H_
#define FRESHET_SIMULATOR_REPORT_HTML_REPORT_H_

#include <string>

#include "simulator/report/findings.h"

namespace freshet {

// Returns a self-contained page with no scripts. REQUIRES: `findings` has
// curves and results, and the results were made with `tally_pages`.
std::string HtmlReport(const Findings& findings);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPORT_HTML_REPORT_H_
