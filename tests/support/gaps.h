#ifndef FRESHET_TESTS_SUPPORT_GAPS_H_
#define FRESHET_TESTS_SUPPORT_GAPS_H_

#include <cmath>
#include <cstddef>
#include <vector>

namespace freshet {

// The standard deviation of the gaps between sorted times, over their mean.
inline double GapSpread(const std::vector<double>& times) {
  if (times.size() < 3) return INFINITY;
  const auto gaps = static_cast<double>(times.size() - 1);
  const double mean = (times.back() - times.front()) / gaps;
  double squares = 0;
  for (size_t i = 1; i < times.size(); ++i) {
    squares += std::pow(times[i] - times[i - 1] - mean, 2);
  }
  return std::sqrt(squares / gaps) / mean;
}

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_GAPS_H_
