// Prometheus metrics. Components keep plain counters, so that the hot paths pay
// nothing for them, and write them onto a MetricsPage at each scrape.

#ifndef FRESHET_BASE_METRICS_H_
#define FRESHET_BASE_METRICS_H_

#include <array>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/string_view.h"

namespace prometheus {
struct ClientMetric;
struct MetricFamily;
enum class MetricType;
}  // namespace prometheus

namespace freshet {

inline constexpr absl::string_view kMetricsContentType =
    "text/plain; version=0.0.4; charset=utf-8";

// Counts durations in buckets from a millisecond to a minute.
struct SecondsHistogram {
  static constexpr std::array kBounds = {0.001, 0.0025, 0.005, 0.01, 0.025,
                                         0.05,  0.1,    0.25,  0.5,  1.0,
                                         2.5,   5.0,    10.0,  30.0, 60.0};
  void Observe(double seconds);
  void Add(const SecondsHistogram& other);

  std::array<uint64_t, kBounds.size() + 1> counts{};  // Not cumulative.
  double sum = 0;
};

class MetricsPage {
 public:
  using Labels = std::vector<std::pair<std::string, std::string>>;

  MetricsPage();
  ~MetricsPage();

  // "freshet_" is put before each name. Label values come from a small, fixed
  // set: never a URL.
  template <typename Number>
  void Counter(absl::string_view name, absl::string_view help, Number value,
               const Labels& labels = {}) {
    Add(true, name, help, static_cast<double>(value), labels);
  }
  template <typename Number>
  void Gauge(absl::string_view name, absl::string_view help, Number value,
             const Labels& labels = {}) {
    Add(false, name, help, static_cast<double>(value), labels);
  }
  void Histogram(absl::string_view name, absl::string_view help,
                 const SecondsHistogram& histogram);

  // Every series that is added from now on has these too.
  void set_common_labels(Labels labels) { common_labels_ = std::move(labels); }

  // In Prometheus's text format.
  std::string Serialize() const;

 private:
  void Add(bool counter, absl::string_view name, absl::string_view help,
           double value, const Labels& labels);

  prometheus::ClientMetric& AddSeries(prometheus::MetricType type,
                                      absl::string_view name,
                                      absl::string_view help);

  Labels common_labels_;
  std::vector<prometheus::MetricFamily> families_;
};

}  // namespace freshet

#endif  // FRESHET_BASE_METRICS_H_
