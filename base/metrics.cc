#include "base/metrics.h"

#include <prometheus/client_metric.h>
#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

#include <algorithm>
#include <limits>

#include "absl/strings/str_cat.h"

namespace freshet {

void SecondsHistogram::Observe(double seconds) {
  ++counts[std::ranges::lower_bound(kBounds, seconds) - kBounds.begin()];
  sum += seconds;
}

void SecondsHistogram::Add(const SecondsHistogram& other) {
  for (size_t i = 0; i < counts.size(); ++i) counts[i] += other.counts[i];
  sum += other.sum;
}

MetricsPage::MetricsPage() = default;
MetricsPage::~MetricsPage() = default;

prometheus::ClientMetric& MetricsPage::AddSeries(prometheus::MetricType type,
                                                 absl::string_view name,
                                                 absl::string_view help) {
  const std::string full_name = absl::StrCat("freshet_", name);
  auto family =
      std::ranges::find(families_, full_name, &prometheus::MetricFamily::name);
  if (family == families_.end())
    family = families_.insert(family, {full_name, std::string(help), type, {}});
  prometheus::ClientMetric& series = family->metric.emplace_back();
  for (const auto& [label, text] : common_labels_)
    series.label.push_back({label, text});
  return series;
}

void MetricsPage::Add(bool counter, absl::string_view name,
                      absl::string_view help, double value,
                      const Labels& labels) {
  prometheus::ClientMetric& series = AddSeries(
      counter ? prometheus::MetricType::Counter : prometheus::MetricType::Gauge,
      name, help);
  (counter ? series.counter.value : series.gauge.value) = value;
  for (const auto& [label, text] : labels)
    series.label.push_back({label, text});
}

void MetricsPage::Histogram(absl::string_view name, absl::string_view help,
                            const SecondsHistogram& histogram) {
  auto& series =
      AddSeries(prometheus::MetricType::Histogram, name, help).histogram;
  series.sample_sum = histogram.sum;
  for (size_t i = 0; i < histogram.counts.size(); ++i) {
    series.sample_count += histogram.counts[i];
    series.bucket.push_back(
        {series.sample_count, i < SecondsHistogram::kBounds.size()
                                  ? SecondsHistogram::kBounds[i]
                                  : std::numeric_limits<double>::infinity()});
  }
}

std::string MetricsPage::Serialize() const {
  return prometheus::TextSerializer().Serialize(families_);
}

}  // namespace freshet
