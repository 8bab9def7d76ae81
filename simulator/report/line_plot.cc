#include "simulator/report/line_plot.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "base/html.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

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
    for (const double y : y_.ticks.empty() ? up_.Ticks() : y_.ticks) {
      Rule(0, Y(y), 100, Y(y), kLine, "none");
      Text(0, Y(y), R"(dx="-8" dy="4" text-anchor="end")",
           (up_.is_log && y == y_.floor ? "≤ " : "") + y_.format(y));
    }
    // A narrow page hides the minor labels, which would run into each other.
    double last_major = -100;
    for (const double x : x_.ticks.empty() ? across_.Ticks() : x_.ticks) {
      const bool is_major = X(x) - last_major >= 22;
      if (is_major) last_major = X(x);
      Rule(X(x), 0, X(x), 100, kLine, "none");
      Text(X(x), 100,
           absl::StrCat(R"(dy="20" text-anchor="middle")",
                        is_major ? "" : R"( class="minor")"),
           x_.format(x));
    }
  }

  void DrawWanted(double y) {
    Rule(0, Y(y), 100, Y(y), kQuiet, "2 4");
    Text(100, Y(y), R"(dx="-4" dy="-6" text-anchor="end")",
         "Wanted: " + y_.format(y));
  }

  // A line's points cannot be percentages, so it has a stretched space of its
  // own.
  void Draw(PlotSeries series) {
    std::ranges::stable_sort(series.points, {}, &PlotPoint::x);
    std::string line;
    for (const auto [x, y] : series.points) {
      absl::StrAppendFormat(&line, "%.2f,%.2f ", X(x), Y(y));
      if (series.is_theory) continue;
      absl::StrAppendFormat(
          &svg,
          "<circle cx=\"%.2f%%\" cy=\"%.2f%%\" r=\"%d\" "
          "style=\"fill:%s\"><title>%s</title></circle>\n",
          X(x), Y(y), series.points.size() == 1 ? 6 : 3, series.colour,
          EscapeHtml(absl::StrCat(series.label, ": ", y_.format(y), " at ",
                                  x_.format(x))));
    }
    absl::StrAppendFormat(
        &svg,
        "<svg viewBox=\"0 0 100 100\" preserveAspectRatio=\"none\" "
        "overflow=\"visible\"><polyline points=\"%s\" fill=\"none\" "
        "style=\"stroke:%s\" stroke-width=\"2\" "
        "vector-effect=\"non-scaling-stroke\"%s/></svg>\n",
        line, series.colour,
        series.is_theory ? " stroke-dasharray=\"4 4\"" : "");
  }

  std::string svg;

 private:
  // These are in percent of the plot's area.
  double X(double x) const { return 100 * across_.Share(x); }
  double Y(double y) const { return 100 - 100 * up_.Share(y); }

  void Rule(double x1, double y1, double x2, double y2, const char* colour,
            const char* dashes) {
    absl::StrAppendFormat(
        &svg,
        "<line x1=\"%.2f%%\" y1=\"%.2f%%\" x2=\"%.2f%%\" y2=\"%.2f%%\" "
        "style=\"stroke:%s\" stroke-dasharray=\"%s\"/>\n",
        x1, y1, x2, y2, colour, dashes);
  }

  void Text(double x, double y, const std::string& attributes,
            const std::string& text) {
    absl::StrAppendFormat(
        &svg,
        "<text x=\"%.2f%%\" y=\"%.2f%%\" %s style=\"fill:%s\">%s</text>\n", x,
        y, attributes, kQuiet, EscapeHtml(text));
  }

  const PlotAxis& x_;
  const PlotAxis& y_;
  Scale across_;
  Scale up_;
};

// The content of an <svg> that is the plot's area. Its labels lie outside that.
std::string AreaOf(const std::vector<PlotSeries>& series, const PlotAxis& x,
                   const PlotAxis& y, std::optional<double> wanted_y) {
  Canvas canvas(series, x, y, wanted_y);
  canvas.DrawAxes();
  if (wanted_y) canvas.DrawWanted(*wanted_y);
  for (const PlotSeries& one : series) canvas.Draw(one);
  return canvas.svg;
}

PlotAxis LoadAxis() {
  return {"Requests a second at the origin", Rounded, 1e-6};
}
PlotAxis AgeAxis() {
  return {"Mean age of what readers get (lower is fresher)", Seconds, 1e-3};
}

}  // namespace

std::string LinePlot(const std::vector<PlotSeries>& series, const PlotAxis& x,
                     const PlotAxis& y, std::optional<double> wanted_y) {
  std::string legend;
  for (const PlotSeries& one : series)
    absl::StrAppend(&legend, "<span style=\"color:", one.colour, "\">● ",
                    EscapeHtml(one.label), "</span>");
  return absl::StrFormat(
      "<figure><p class=\"quiet\">%s</p><svg role=\"img\" "
      "aria-label=\"%s\">\n%s</svg>"
      "<p class=\"quiet across\">%s</p><p class=\"legend\">%s</p></figure>\n",
      EscapeHtml(y.title), EscapeHtml(y.title + ", by: " + x.title),
      AreaOf(series, x, y, wanted_y), EscapeHtml(x.title), legend);
}

std::string AgePlot(const std::vector<PlotSeries>& series,
                    std::optional<double> wanted_age) {
  return LinePlot(series, LoadAxis(), AgeAxis(), wanted_age);
}

std::string AgePlotFile(const std::vector<PlotSeries>& series) {
  std::string legend;
  for (size_t i = 0; i < series.size(); ++i)
    absl::StrAppend(&legend, R"(<text x="718" y=")", 54 + 22 * i, R"(" fill=")",
                    series[i].colour, R"(">● )", EscapeHtml(series[i].label),
                    "</text>\n");
  return absl::StrFormat(
      R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 400" font-family="system-ui, sans-serif" font-size="12" fill="#555">
<rect width="900" height="400" fill="#fff"/>
<text x="76" y="22">%s</text><text x="388" y="390" text-anchor="middle">%s</text>
<svg x="76" y="40" width="624" height="306" overflow="visible">%s</svg>
%s</svg>
)",
      AgeAxis().title, LoadAxis().title,
      AreaOf(series, LoadAxis(), AgeAxis(), std::nullopt), legend);
}

}  // namespace freshet
