// The experiment of Evans (2005), section 6.5: equally read pages, each made of
// a random few of a set of fast-changing fragments, planned by heuristic II
// either as whole pages or as fragments.

#ifndef FRESHET_SIMULATOR_REPLAY_FRAGMENT_EXPERIMENT_H_
#define FRESHET_SIMULATOR_REPLAY_FRAGMENT_EXPERIMENT_H_

#include <cstdint>

#include "absl/status/statusor.h"

namespace freshet {

struct FragmentExperiment {
  int pages = 300;      // N
  int fragments = 100;  // F
  int per_page = 4;     // J: a page has from 1 to 2J - 1, and each costs 1/J.
  double budget = 1000;
  double request_rate = 50;  // Of each page.
  double update_rate = 100;  // Of each fragment.
  double seconds = 30;
  int mappings = 10;
  uint64_t seed = 1;
};

// Means over the mappings. Each g is the cost with whole pages over the cost
// with fragments, so fragments win above 1.
struct FragmentResult {
  double sharing = 0;  // m: the pages that a fragment is on.
  double g = 0;
  double g_by_formula = 0;
  double g_aligned = 0;
  // The mean age of a page: the time since the first change that any part
  // lacks.
  double age_whole = 0;
  double age = 0;
  double age_aligned = 0;
};

// Refuses sizes for which every fragment is unlikely to be used.
absl::StatusOr<FragmentResult> RunFragmentExperiment(
    const FragmentExperiment& experiment);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPLAY_FRAGMENT_EXPERIMENT_H_
