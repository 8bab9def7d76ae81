#ifndef FRESHET_SIMULATOR_REPORT_FINDINGS_H_
#define FRESHET_SIMULATOR_REPORT_FINDINGS_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "simulator/input/recording.h"
#include "simulator/report/what_if.h"
#include "simulator/sizing/sizing.h"

namespace freshet {

// All that `freshet simulate` has found out.
struct Findings {
  // Null if the policy was not run.
  const PolicyResult* Find(absl::string_view policy) const;

  const Recording& recording;
  SimulationOptions options;
  std::vector<PolicyResult> results = {};  // At the budget in `options`.
  std::optional<Sizing> sizing = std::nullopt;

  // The rest is set only if a budget is to be suggested.
  double wanted_age = 0;
  std::vector<Curve> curves = {};
  std::optional<Advice> with_notices = std::nullopt;
  std::optional<Advice> polled = std::nullopt;
};

// docs/reference/planning-tools.md has the fields.
std::string FindingsJson(const Findings& findings);

std::string FindingsText(const Findings& findings);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPORT_FINDINGS_H_
