#include "simulator/replay/workload.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "scheduler/cost_model.h"
#include "scheduler/plan.h"
#include "scheduler/refined_planner.h"

namespace freshet {
namespace {

Trace PoissonTrace(const std::vector<PageRates>& rates, double PageRates::*rate,
                   double seconds, std::mt19937_64& random) {
  Trace trace{.events = {}, .period = seconds};
  for (PageIndex page = 0; page < rates.size(); ++page) {
    if (rates[page].*rate <= 0) continue;
    std::exponential_distribution<double> gap(rates[page].*rate);
    double time = gap(random);
    while (time < seconds) {
      trace.events.push_back({time, page});
      time += gap(random);
    }
  }
  std::ranges::sort(trace.events, {}, &Event::time);
  return trace;
}

}  // namespace

void Trace::Stretch(double factor) {
  for (Event& event : events) event.time *= factor;
  scale *= factor;
  period *= factor;
}

void Trace::ScaleTo(double events_per_second) {
  if (size() > 0) Stretch(rate() / events_per_second);
}

std::vector<double> Trace::RatesByPage(size_t pages) const {
  std::vector<double> rates(pages);
  TraceCursor cursor(*this);
  for (size_t i = 0; i < size(); ++i) rates[cursor.Pop()] += 1 / period;
  return rates;
}

TraceCursor::TraceCursor(const Trace& trace)
    : trace_(&trace), time_(kInfinity) {
  if (trace.size() > 0) Load();
}

PageIndex TraceCursor::Pop() {
  FRESHET_CHECK(trace_->size() > 0);
  const PageIndex page = page_;
  if (++index_ == trace_->size()) {
    index_ = 0;
    offset_ += trace_->period;
  }
  Load();
  return page;
}

void TraceCursor::Load() {
  Event event;
  if (trace_->store) {
    if (index_ < block_start_ || index_ >= block_start_ + block_.size()) {
      trace_->store->ReadEvents(block_start_ = index_, block_);
    }
    event = block_[index_ - block_start_];
    event.time *= trace_->scale;
  } else {
    event = trace_->events[index_];
  }
  time_ = offset_ + event.time;
  page_ = event.page;
}

Workload PoissonWorkload(const std::vector<PageRates>& rates, double seconds,
                         uint64_t seed) {
  std::mt19937_64 random(seed);
  Workload workload;
  for (size_t page = 0; page < rates.size(); ++page) {
    workload.pages.push_back({.path = absl::StrCat("/page/", page)});
  }
  workload.reads =
      PoissonTrace(rates, &PageRates::request_rate, seconds, random);
  workload.changes =
      PoissonTrace(rates, &PageRates::update_rate, seconds, random);
  return workload;
}

std::vector<PageRates> StandardRates(uint64_t seed) {
  constexpr int kPages = 300;
  constexpr double kReadsPerSecond = 1000;
  double harmonic = 0;
  for (int rank = 1; rank <= kPages; ++rank) harmonic += 1.0 / rank;
  std::mt19937_64 random(seed);
  std::lognormal_distribution<double> update_rate(std::log(0.3), 1.5);
  std::vector<PageRates> rates;
  for (int rank = 1; rank <= kPages; ++rank) {
    rates.push_back({kReadsPerSecond / harmonic / rank,
                     std::min(update_rate(random), 20.0)});
  }
  return rates;
}

Trace UnreliableNotices(const Trace& changes, double lost_share,
                        uint64_t seed) {
  std::mt19937_64 random(seed);
  std::uniform_real_distribution<double> uniform;
  Trace notices{.events = {}, .period = changes.period};
  TraceCursor cursor(changes);
  for (size_t i = 0; i < changes.size(); ++i) {
    const double time = uniform(random) < lost_share
                            ? uniform(random) * changes.period
                            : cursor.time();
    notices.events.push_back({time, cursor.Pop()});
  }
  std::ranges::sort(notices.events, {}, &Event::time);
  return notices;
}

std::vector<PageRates> MeasuredRates(const Workload& workload) {
  const size_t pages = workload.pages.size();
  const std::vector<double> reads = workload.reads.RatesByPage(pages);
  const std::vector<double> changes = workload.changes.RatesByPage(pages);
  std::vector<PageRates> rates(pages);
  for (size_t page = 0; page < pages; ++page) {
    rates[page] = {reads[page], changes[page]};
  }
  return rates;
}

double PurgeOnChangeLoad(const std::vector<PageRates>& rates) {
  double load = 0;
  for (const auto [b, u] : rates) {
    if (b > 0 && u > 0) load += b * u / (b + u);
  }
  return load;
}

double AgeLimit(const std::vector<PageRates>& rates, double budget) {
  Problem problem{.objects = {}, .budget = budget};
  double reads = 0;
  for (const auto [b, u] : rates) {
    problem.objects.push_back(
        {.request_rate = b, .update_rate = u, .modes = {Mode::kInvalidate}});
    reads += b;
  }
  // Without waits, the cost of invalidation is twice the age of all reads.
  return reads > 0 ? PlanRefined(problem).summary.cost / 2 / reads : 0;
}

}  // namespace freshet
