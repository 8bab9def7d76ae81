#ifndef FRESHET_SIMULATOR_INPUT_FRAGMENT_MAP_H_
#define FRESHET_SIMULATOR_INPUT_FRAGMENT_MAP_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "scheduler/fragments.h"
#include "simulator/input/rates_file.h"

namespace freshet {

struct MappedSite {
  FragmentedSite site;  // Without a budget.
  std::vector<std::string> page_paths;
  std::vector<std::string> fragment_paths;
  double fragment_cost = 1;
};

// Reads the columns page and fragment, both of which name rows of `rates`. A
// fragment may include others, but not itself.
//
// Each row that is read is a page. Its own update rate is its template's, which
// counts as one more fragment. A row that the map names costs `fragment_cost`;
// if that is unset, one over the mean number of fragments on a page, as in the
// thesis.
absl::StatusOr<MappedSite> ReadFragmentMap(const std::string& path,
                                           const Rates& rates,
                                           std::optional<double> fragment_cost);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_FRAGMENT_MAP_H_
