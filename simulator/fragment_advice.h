#ifndef FRESHET_SIMULATOR_FRAGMENT_ADVICE_H_
#define FRESHET_SIMULATOR_FRAGMENT_ADVICE_H_

#include <cstddef>
#include <vector>

#include "simulator/input/fragment_map.h"

namespace freshet {

// Which fragments to keep apart, and which to fold back into their pages.

// The fragments that could go either way: those on a page other than their own.
std::vector<size_t> FoldableFragments(const MappedSite& mapped);

// The pages' cost under the refined plan, if of `fragments` only those marked
// in `is_split` stay apart. A page's other parts are fetched as one, which
// counts as their sum up to 1, and as 1 if that is all of the page.
double CostOfSplitting(const FragmentedSite& site,
                       const std::vector<size_t>& fragments,
                       const std::vector<bool>& is_split);

struct FragmentAdvice {
  std::vector<size_t> split;
  std::vector<size_t> fold;
  double cost = 0;  // At most that of splitting all, and of folding all.
};

// Searches locally, within a limit of work. If there are at most
// `most_to_enumerate` fragments, it tries every choice instead.
FragmentAdvice AdviseOnFragments(const MappedSite& mapped,
                                 size_t most_to_enumerate = 10);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_FRAGMENT_ADVICE_H_
