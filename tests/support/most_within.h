#ifndef FRESHET_TESTS_SUPPORT_MOST_WITHIN_H_
#define FRESHET_TESTS_SUPPORT_MOST_WITHIN_H_

#include <algorithm>
#include <cstddef>
#include <vector>

#include "base/time.h"

namespace freshet {

// The most of the `times` that lie within any one `period`.
inline ptrdiff_t MostWithin(std::vector<Instant> times, Duration period) {
  std::ranges::sort(times);
  ptrdiff_t most = 0;
  for (auto first = times.begin(); first != times.end(); ++first)
    most = std::max(
        most, std::upper_bound(first, times.end(), *first + period) - first);
  return most;
}

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_MOST_WITHIN_H_
