// Replays one workload against many policies and budgets, on all cores.

#ifndef FRESHET_SIMULATOR_REPORT_WHAT_IF_H_
#define FRESHET_SIMULATOR_REPORT_WHAT_IF_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "simulator/progress.h"
#include "simulator/replay/comparison.h"

namespace freshet {

// One policy's results over a range of its budget, TTL or delay, which is each
// point's `setting`. The points are in order of origin load.
struct Curve {
  // The least load at which the mean age is at most `age`, interpolated between
  // the points; nothing if none is that fresh.
  std::optional<double> LoadFor(double age) const;

  // The replay with the least load that was that fresh, or null.
  const PolicyResult* LeastFor(double age) const;

  std::string policy;
  std::vector<PolicyResult> points = {};
};

// A budget that gave a wanted freshness in a replay.
struct Advice {
  double budget = 0;
  Freshness freshness;
};

class WhatIf {
 public:
  // The workload and `progress` must outlive it. The budget in `options` is not
  // used.
  WhatIf(const Workload& workload, const SimulationOptions& options,
         Progress& progress)
      : workload_(workload), options_(options), progress_(progress) {}

  // Runs each policy at one budget. REQUIRES: each is one of PolicyNames().
  std::vector<PolicyResult> Compare(const std::vector<std::string>& policies,
                                    double budget, bool tally_pages);

  // Freshet with notices and without, one TTL, a TTL for each folder, soft
  // purges, and purging on each change, in that order.
  std::vector<Curve> Sweep();

  // The least budget that reaches `age`, to about a tenth, from one of
  // Freshet's curves. Nothing if no point of it does.
  std::optional<Advice> Advise(const Curve& curve, double age);

  // Adds replays to the curve of an alternative to Freshet, around the least
  // load that reaches `age`. Its other points are too far apart to read that
  // off.
  void Refine(Curve& curve, double age);

 private:
  struct Run {
    std::string policy;
    SimulationOptions options;
  };

  Run WithSetting(const std::string& policy, double setting) const;
  std::vector<PolicyResult> RunAll(absl::string_view purpose,
                                   const std::vector<Run>& runs);

  const Workload& workload_;
  const SimulationOptions options_;
  Progress& progress_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPORT_WHAT_IF_H_
