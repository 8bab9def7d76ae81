// Explains how Freshet would cache each page of a survey, and why.

#ifndef FRESHET_CLI_INIT_DIAGNOSIS_H_
#define FRESHET_CLI_INIT_DIAGNOSIS_H_

#include <string>
#include <vector>

#include "cache/rules/routes.h"
#include "cli/init/survey.h"

namespace freshet {

struct PageVerdict {
  std::string target;
  int status = 0;
  std::string outcome;  // Such as "kept for 60 s" or "not kept: private".
};

// One sentence or two, and the pages that they are true of.
struct Finding {
  std::string text;
  std::vector<std::string> targets;
};

struct Diagnosis {
  std::vector<PageVerdict> pages;
  std::vector<Finding> findings;
};

// Applies the server's caching rules to the pages. The result holds untrusted
// text from the site.
Diagnosis Diagnose(const Survey& survey, const RouteTable& routes);

}  // namespace freshet

#endif  // FRESHET_CLI_INIT_DIAGNOSIS_H_
