#ifndef FRESHET_TESTS_BENCH_PERCENTILE_H_
#define FRESHET_TESTS_BENCH_PERCENTILE_H_

#include <algorithm>
#include <cstddef>
#include <vector>

namespace freshet {

// REQUIRES: there is a value, and `percent` is under 100.
inline double Percentile(std::vector<double> values, size_t percent) {
  std::ranges::sort(values);
  return values[values.size() * percent / 100];
}

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_PERCENTILE_H_
