#ifndef FRESHET_TESTS_BENCH_PERCENTILE_H_
#define FRESHET_TESTS_BENCH_PERCENTILE_H_

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "simulator/text_table.h"

namespace freshet {

// REQUIRES: there is a value.
inline double Percentile(std::vector<double> values, size_t percent) {
  std::ranges::sort(values);
  return values[std::min(values.size() * percent / 100, values.size() - 1)];
}

// As in "1.6 (1.5 to 1.7)", where the range leaves out `tail` percent at each
// end.
inline std::string MedianAndSpread(const std::vector<double>& values,
                                   int tail) {
  return absl::StrCat(Rounded(Percentile(values, 50)), " (",
                      Rounded(Percentile(values, tail)), " to ",
                      Rounded(Percentile(values, 100 - tail)), ")");
}

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_PERCENTILE_H_
