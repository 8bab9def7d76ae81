#include "server/admin/activity.h"

#include <algorithm>

#include "base/json.h"
#include "server/site/site.h"

namespace freshet {
namespace {

constexpr size_t kSamplesKept = 301;
constexpr size_t kRecentSamples = 31;

}  // namespace

Forecast Forecast::Of(const PlanJob& job) {
  Forecast forecast{BudgetCurve(job), std::nullopt};
  const auto present =
      std::ranges::find(forecast.budgets, 1.0, &BudgetPoint::factor);
  if (present != forecast.budgets.end())
    forecast.ttl = TtlFor(job, present->mean_age);
  return forecast;
}

ActivityTotals ActivityTotals::Of(Instant now, const Site& site) {
  const SiteCounters& counters = site.counters();
  const Traffic& edges = site.traffic().totals();
  const auto real = [](uint64_t count) { return static_cast<double>(count); };
  return {
      .seconds = ToSeconds(now.time_since_epoch()),
      .requests = real(edges.requests),
      .hits = real(edges.hits),
      .errors = real(edges.errors),
      .part_reads = real(counters.reads),
      .reads = site.objects().read_ages().reads(),
      .read_age = site.objects().read_ages().seconds(),
      .pulls = real(counters.pulls),
      .spent = site.scheduler().Report(now).counters.spent,
      .refreshes = real(counters.refreshes_sent),
      .misses = real(counters.misses_sent),
      .passed = real(edges.passed),
      .failures = real(
          counters.fetches[static_cast<size_t>(OriginAnswer::Kind::kFailed)])};
}

ActivityTotals ActivityTotals::operator-(const ActivityTotals& earlier) const {
  using T = ActivityTotals;
  ActivityTotals span = *this;
  for (const auto count :
       {&T::seconds, &T::requests, &T::hits, &T::errors, &T::part_reads,
        &T::reads, &T::read_age, &T::pulls, &T::spent, &T::refreshes,
        &T::misses, &T::passed, &T::failures})
    span.*count -= earlier.*count;
  return span;
}

void Activity::Sample(Instant now, const Site& site) {
  samples_.push_back(
      {now, site.options().scheduler.budget, ActivityTotals::Of(now, site)});
  if (samples_.size() > kSamplesKept) samples_.pop_front();
}

ActivityTotals Activity::Recent() const {
  if (samples_.empty()) return {};
  return samples_.back().totals -
         samples_[samples_.size() - std::min(samples_.size(), kRecentSamples)]
             .totals;
}

std::string Activity::Json(Instant now) const {
  json::array history;
  for (size_t i = 1; i < samples_.size(); ++i) {
    const ActivityTotals span = samples_[i].totals - samples_[i - 1].totals;
    const auto rate = [&](double count) {
      return JsonNumber(count / span.seconds);
    };
    history.push_back({{"seconds_ago", ToSeconds(now - samples_[i].time)},
                       {"budget", samples_[i].budget},
                       {"use", rate(span.spent)},
                       {"requests", rate(span.requests)},
                       {"hits", rate(span.hits)},
                       {"origin_requests", rate(span.origin_requests())},
                       {"reads", rate(span.part_reads)},
                       {"page_reads", rate(span.reads)},
                       {"pulls", rate(span.pulls)},
                       {"passed", rate(span.passed)},
                       {"failures", rate(span.failures)},
                       {"mean_age", JsonNumber(span.mean_age())}});
  }
  json::array budgets;
  for (const BudgetPoint& point :
       samples_.empty() ? std::vector<BudgetPoint>() : forecast_.budgets) {
    const double budget = point.factor * samples_.back().budget;
    budgets.push_back({{"factor", point.factor},
                       {"budget", budget},
                       {"used", JsonNumber(point.used_share * budget)},
                       {"mean_age", JsonNumber(point.mean_age)}});
  }
  return SerializeJson(json::object{{"history", std::move(history)},
                                    {"budgets", std::move(budgets)}});
}

}  // namespace freshet
