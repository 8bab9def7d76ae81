#include "cli/report/age_plot.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "base/html.h"
#include "cli/text_table.h"

namespace freshet {
namespace {

constexpr double kWidth = 900;
constexpr double kHeight = 400;
constexpr double kLeft = 76;
constexpr double kRight = 700;
constexpr double kTop = 40;
constexpr double kBottom = 346;
constexpr double kLeastAge = 1e-3;
constexpr double kLeastLoad = 1e-6;

constexpr const char* kQuiet = "var(--quiet, #555)";
constexpr const char* kLine = "var(--line, #e4e4e4)";

struct Axis {
  void Cover(double value) {
    least = std::min(least, value);
    most = std::max(most, value);
  }

  // The position of `value` along the axis, from 0 to 1.
  double Share(double value) const {
    return is_log ? std::log(std::max(value, least) / least) /
                        std::log(most / least)
                  : value / most;
  }

  std::vector<double> Ticks() const {
    std::vector<double> ticks;
    if (!is_log) {
      double step = std::pow(10, std::floor(std::log10(most / 4)));
      step *= most / step > 20 ? 5 : most / step > 8 ? 2 : 1;
      for (int i = 0; i * step <= most; ++i) ticks.push_back(i * step);
      return ticks;
    }
    const bool is_wide = most / least > 1e4;
    for (int decade = -6; decade <= 9; ++decade) {
      for (const int factor : {1, 3}) {
        const double tick = factor * std::pow(10, decade);
        if (tick >= least && tick <= most && (factor == 1 || !is_wide))
          ticks.push_back(tick);
      }
    }
    return ticks;
  }

  double least = INFINITY;
  double most = 0;
  bool is_log = true;
};

class Canvas {
 public:
  Canvas(const std::vector<PlotSeries>& series,
         std::optional<double> wanted_age) {
    for (const PlotSeries& one : series) {
      for (const PlotPoint& point : one.points) {
        loads_.Cover(std::max(point.origin_rate, kLeastLoad));
        ages_.Cover(std::max(point.mean_age, kLeastAge));
      }
    }
    if (wanted_age) ages_.Cover(std::max(*wanted_age, kLeastAge));
    loads_ = {loads_.least / 1.15, loads_.most * 1.1,
              loads_.most > 10 * loads_.least};
    ages_ = {std::max(ages_.least / 1.3, kLeastAge),
             std::max(ages_.most * 1.3, 10 * kLeastAge)};
  }

  void DrawAxes() {
    Text(kLeft, 22, "start", "Mean age of what readers get (lower is fresher)",
         kQuiet);
    for (const double age : ages_.Ticks()) {
      Rule(Y(age), kLine, "none");
      Text(kLeft - 8, Y(age) + 4, "end",
           (age == kLeastAge ? "≤ " : "") + Seconds(age), kQuiet);
    }
    for (const double load : loads_.Ticks()) {
      absl::StrAppendFormat(
          &svg, "<path d=\"M%.0f %.0fV%.0f\" style=\"stroke:%s\"/>\n", X(load),
          kTop, kBottom, kLine);
      Text(X(load), kBottom + 20, "middle", Rounded(load), kQuiet);
    }
    Text((kLeft + kRight) / 2, kBottom + 44, "middle",
         "Requests a second at the origin", kQuiet);
  }

  void DrawWanted(double age) {
    Rule(Y(age), kQuiet, "2 4");
    Text(kRight - 4, Y(age) - 6, "end", "Wanted: " + Seconds(age), kQuiet);
  }

  void Draw(PlotSeries series) {
    std::ranges::stable_sort(series.points, {}, &PlotPoint::origin_rate);
    std::string line;
    for (const auto [load, age] : series.points) {
      absl::StrAppendFormat(&line, "%.1f,%.1f ", X(load), Y(age));
      if (series.is_theory) continue;
      absl::StrAppendFormat(
          &svg,
          "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%d\" "
          "style=\"fill:%s\"><title>%s</title></circle>\n",
          X(load), Y(age), series.points.size() == 1 ? 6 : 4, series.colour,
          EscapeHtml(absl::StrCat(series.label, ": ", Seconds(age), " at ",
                                  Rounded(load), " a second")));
    }
    absl::StrAppendFormat(&svg,
                          "<polyline points=\"%s\" fill=\"none\" "
                          "style=\"stroke:%s\" stroke-width=\"2\"%s/>\n",
                          line, series.colour,
                          series.is_theory ? " stroke-dasharray=\"4 4\"" : "");
    Text(kRight + 18, legend_y_ += 22, "start", "● " + series.label,
         series.colour);
  }

  std::string svg;

 private:
  double X(double load) const {
    return kLeft + (kRight - kLeft) * loads_.Share(load);
  }
  double Y(double age) const {
    return kBottom - (kBottom - kTop) * ages_.Share(age);
  }

  void Rule(double y, const char* colour, const char* dashes) {
    absl::StrAppendFormat(&svg,
                          "<path d=\"M%.0f %.0fH%.0f\" style=\"stroke:%s\" "
                          "stroke-dasharray=\"%s\"/>\n",
                          kLeft, y, kRight, colour, dashes);
  }

  void Text(double x, double y, const char* anchor, const std::string& text,
            const std::string& colour) {
    absl::StrAppendFormat(&svg,
                          "<text x=\"%.0f\" y=\"%.0f\" text-anchor=\"%s\" "
                          "style=\"fill:%s\">%s</text>\n",
                          x, y, anchor, colour, EscapeHtml(text));
  }

  Axis loads_;
  Axis ages_;
  double legend_y_ = kTop - 8;
};

}  // namespace

std::string AgePlot(const std::vector<PlotSeries>& series,
                    std::optional<double> wanted_age) {
  Canvas canvas(series, wanted_age);
  canvas.DrawAxes();
  if (wanted_age) canvas.DrawWanted(*wanted_age);
  for (const PlotSeries& one : series) canvas.Draw(one);
  return absl::StrFormat(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 %.0f %.0f\" "
      "role=\"img\" "
      "aria-label=\"Mean age against origin load\" font-family=\"system-ui, "
      "sans-serif\" font-size=\"12\">\n"
      "<rect width=\"100%%\" height=\"100%%\" style=\"fill:var(--card, "
      "#fff)\"/>\n%s</svg>\n",
      kWidth, kHeight, canvas.svg);
}

}  // namespace freshet
