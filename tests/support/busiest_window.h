#ifndef FRESHET_TESTS_SUPPORT_BUSIEST_WINDOW_H_
#define FRESHET_TESTS_SUPPORT_BUSIEST_WINDOW_H_

#include <algorithm>
#include <vector>

#include "base/time.h"

namespace freshet {

// The most of `times`, which are in order, that fall within any `window`.
inline size_t BusiestWindow(const std::vector<Instant>& times,
                            Duration window) {
  size_t most = 0;
  for (size_t first = 0, last = 0; last < times.size(); ++last) {
    while (times[last] - times[first] >= window) ++first;
    most = std::max(most, last - first + 1);
  }
  return most;
}

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_BUSIEST_WINDOW_H_
