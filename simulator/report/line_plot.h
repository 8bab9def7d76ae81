#ifndef FRESHET_SIMULATOR_REPORT_LINE_PLOT_H_
#define FRESHET_SIMULATOR_REPORT_LINE_PLOT_H_

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace freshet {

// Plots as SVG. In a page they take the theme's colours and any width, and
// their text keeps its size.

struct PlotPoint {
  double x = 0;
  double y = 0;
};

struct PlotSeries {
  std::string label;
  std::string colour;      // As CSS takes it.
  bool is_theory = false;  // Drawn dashed, without dots.
  std::vector<PlotPoint> points = {};
};

struct PlotAxis {
  std::string title;
  std::function<std::string(double)> format;
  // If above zero, the scale is logarithmic, and smaller values lie on its end.
  // A horizontal scale is linear all the same where its range is narrow.
  double floor = 0;
  std::vector<double> ticks = {};  // Empty for round numbers.
};

// An HTML figure. A dotted line marks `wanted_y`.
std::string LinePlot(const std::vector<PlotSeries>& series, const PlotAxis& x,
                     const PlotAxis& y,
                     std::optional<double> wanted_y = std::nullopt);

// Mean age against origin load.
std::string AgePlot(const std::vector<PlotSeries>& series,
                    std::optional<double> wanted_age = std::nullopt);

// The same, as an SVG file.
std::string AgePlotFile(const std::vector<PlotSeries>& series);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPORT_LINE_PLOT_H_
