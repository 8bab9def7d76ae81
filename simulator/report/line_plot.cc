#include "simulator/report/line_plot.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "base/html.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

constexpr double kWidth = 900;
constexpr double kHeight = 400;
constexpr double kLeft = 76;
constexpr double kRight = 700;
constexpr double kTop = 40;
constexpr double kBottom = 346;

constexpr const char* kQuiet = "var(--quiet, #555)";
constexpr const char* kLine = "var(--line, #e4e4e4)";

struct Scale {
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
  Canvas(const std::vector<PlotSeries>& series, const PlotAxis& x,
         const PlotAxis& y, std::optional<double> wanted_y)
      : x_(x), y_(y) {
    for (const PlotSeries& one : series) {
      for (const PlotPoint& point : one.points) {
        across_.Cover(std::max(point.x, x.floor));
        up_.Cover(std::max(point.y, y.floor));
      }
    }
    if (wanted_y) up_.Cover(std::max(*wanted_y, y.floor));
    across_ = {across_.least / 1.15, across_.most * 1.1,
               x.floor > 0 && across_.most > 10 * across_.least};
    up_ = y.floor > 0 ? Scale{std::max(up_.least / 1.3, y.floor),
                              std::max(up_.most * 1.3, 10 * y.floor)}
                      : Scale{0, up_.most > 0 ? up_.most * 1.05 : 1, false};
  }

  void DrawAxes() {
    Text(kLeft, 22, "start", y_.title, kQuiet);
    for (const double y : y_.ticks.empty() ? up_.Ticks() : y_.ticks) {
      Rule(Y(y), kLine, "none");
      Text(kLeft - 8, Y(y) + 4, "end",
           (up_.is_log && y == y_.floor ? "≤ " : "") + y_.format(y), kQuiet);
    }
    for (const double x : x_.ticks.empty() ? across_.Ticks() : x_.ticks) {
      absl::StrAppendFormat(
          &svg, "<path d=\"M%.0f %.0fV%.0f\" style=\"stroke:%s\"/>\n", X(x),
          kTop, kBottom, kLine);
      Text(X(x), kBottom + 20, "middle", x_.format(x), kQuiet);
    }
    Text((kLeft + kRight) / 2, kBottom + 44, "middle", x_.title, kQuiet);
  }

  void DrawWanted(double y) {
    Rule(Y(y), kQuiet, "2 4");
    Text(kRight - 4, Y(y) - 6, "end", "Wanted: " + y_.format(y), kQuiet);
  }

  void Draw(PlotSeries series) {
    std::ranges::stable_sort(series.points, {}, &PlotPoint::x);
    std::string line;
    for (const auto [x, y] : series.points) {
      absl::StrAppendFormat(&line, "%.1f,%.1f ", X(x), Y(y));
      if (series.is_theory) continue;
      absl::StrAppendFormat(
          &svg,
          "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%d\" "
          "style=\"fill:%s\"><title>%s</title></circle>\n",
          X(x), Y(y), series.points.size() == 1 ? 6 : 4, series.colour,
          EscapeHtml(absl::StrCat(series.label, ": ", y_.format(y), " at ",
                                  x_.format(x))));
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
  double X(double x) const {
    return kLeft + (kRight - kLeft) * across_.Share(x);
  }
  double Y(double y) const { return kBottom - (kBottom - kTop) * up_.Share(y); }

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

  const PlotAxis& x_;
  const PlotAxis& y_;
  Scale across_;
  Scale up_;
  double legend_y_ = kTop - 8;
};

}  // namespace

std::string LinePlot(const std::vector<PlotSeries>& series, const PlotAxis& x,
                     const PlotAxis& y, std::optional<double> wanted_y) {
  Canvas canvas(series, x, y, wanted_y);
  canvas.DrawAxes();
  if (wanted_y) canvas.DrawWanted(*wanted_y);
  for (const PlotSeries& one : series) canvas.Draw(one);
  return absl::StrFormat(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 %.0f %.0f\" "
      "role=\"img\" "
      "aria-label=\"%s\" font-family=\"system-ui, "
      "sans-serif\" font-size=\"12\">\n"
      "<rect width=\"100%%\" height=\"100%%\" style=\"fill:var(--card, "
      "#fff)\"/>\n%s</svg>\n",
      kWidth, kHeight, EscapeHtml(y.title + ", by: " + x.title), canvas.svg);
}

std::string AgePlot(const std::vector<PlotSeries>& series,
                    std::optional<double> wanted_age) {
  return LinePlot(
      series, {"Requests a second at the origin", Rounded, 1e-6},
      {"Mean age of what readers get (lower is fresher)", Seconds, 1e-3},
      wanted_age);
}

}  // namespace freshet
