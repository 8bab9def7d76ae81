#ifndef FRESHET_TESTS_BENCH_AGE_PLOT_H_
#define FRESHET_TESTS_BENCH_AGE_PLOT_H_

#include <string>
#include <vector>

namespace freshet {

struct PlotPoint {
  double origin_rate = 0;
  double mean_age = 0;
};

struct PlotSeries {
  std::string label;  // Plain text without markup characters.
  std::string colour;
  bool is_theory = false;  // Drawn dashed, without dots.
  std::vector<PlotPoint> points = {};
};

// An SVG of mean age, on a log scale, against origin load.
std::string AgePlot(const std::vector<PlotSeries>& series);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_AGE_PLOT_H_
