#include "tests/bench/age_plot.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "cli/text_table.h"

namespace freshet {
namespace {

constexpr double kLeft = 70;
constexpr double kRight = 570;
constexpr double kTop = 50;
constexpr double kBottom = 340;
constexpr int kLoadStep = 20;

struct Axes {
  explicit Axes(const std::vector<PlotSeries>& series) {
    for (const PlotSeries& one : series) {
      for (const PlotPoint& point : one.points) {
        most_load = std::max(
            most_load, std::ceil(point.origin_rate / kLoadStep) * kLoadStep);
        least_log = std::min(least_log, std::log10(point.mean_age) - 0.1);
        most_log = std::max(most_log, std::log10(point.mean_age) + 0.1);
      }
    }
  }
  double X(double load) const {
    return kLeft + (kRight - kLeft) * load / most_load;
  }
  double Y(double age) const {
    return kBottom - (kBottom - kTop) * (std::log10(age) - least_log) /
                         (most_log - least_log);
  }

  double most_load = kLoadStep;
  double least_log = INFINITY;
  double most_log = -INFINITY;
};

std::string Text(double x, double y, const char* anchor,
                 const std::string& text, const std::string& colour = "#555") {
  return absl::StrFormat(
      "<text x=\"%.0f\" y=\"%.0f\" text-anchor=\"%s\" fill=\"%s\">%s</text>\n",
      x, y, anchor, colour, text);
}

std::string Grid(const Axes& axes) {
  std::string svg;
  for (int decade = -4; decade <= 3; ++decade) {
    for (const double age : {std::pow(10, decade), 3 * std::pow(10, decade)}) {
      const double y = axes.Y(age);
      if (y < kTop || y > kBottom) continue;
      absl::StrAppendFormat(
          &svg, "<path d=\"M%.0f %.0fH%.0f\" stroke=\"#e4e4e4\"/>\n", kLeft, y,
          kRight);
      svg += Text(kLeft - 8, y + 4, "end", Seconds(age));
    }
  }
  for (int load = 0; load <= axes.most_load; load += kLoadStep) {
    svg += Text(axes.X(load), kBottom + 18, "middle", std::to_string(load));
  }
  return svg + Text((kLeft + kRight) / 2, kBottom + 40, "middle",
                    "Requests a second at the origin");
}

}  // namespace

std::string AgePlot(const std::vector<PlotSeries>& series) {
  const Axes axes(series);
  std::string svg =
      "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 720 400\" "
      "font-family=\"sans-serif\" "
      "font-size=\"13\">\n<rect width=\"720\" height=\"400\" "
      "fill=\"#fff\"/>\n" +
      Text(kLeft, 28, "start",
           "Mean age of what readers get (lower is fresher)", "#111") +
      Grid(axes);
  double legend_y = kTop;
  for (const PlotSeries& one : series) {
    std::string line;
    for (const auto [load, age] : one.points) {
      absl::StrAppendFormat(&line, "%.1f,%.1f ", axes.X(load), axes.Y(age));
      if (one.is_theory) continue;
      absl::StrAppendFormat(
          &svg, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"4\" fill=\"%s\"/>\n",
          axes.X(load), axes.Y(age), one.colour);
    }
    absl::StrAppendFormat(&svg,
                          "<polyline points=\"%s\" fill=\"none\" stroke=\"%s\" "
                          "stroke-width=\"2\"%s/>\n",
                          line, one.colour,
                          one.is_theory ? " stroke-dasharray=\"4 4\"" : "");
    svg += Text(kRight + 20, legend_y += 22, "start", one.label, one.colour);
  }
  return svg + "</svg>\n";
}

}  // namespace freshet
