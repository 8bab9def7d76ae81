#include "server/admin/activity.h"

#include <algorithm>

#include "base/json.h"
#include "server/site/site.h"

namespace freshet {
namespace {

constexpr size_t kSamplesKept = 301;

}  // namespace

void Activity::Sample(Instant now, const Site& site) {
  const SchedulerCounters scheduler = site.scheduler().Report(now).counters;
  const SiteCounters& counters = site.counters();
  samples_.push_back(
      {.time = now,
       .budget = site.options().scheduler.budget,
       .spent = scheduler.spent,
       .reads = static_cast<double>(counters.reads),
       .pulls = static_cast<double>(counters.pulls),
       .read_age = scheduler.read_age,
       .failures = static_cast<double>(
           counters.fetches[static_cast<size_t>(OriginAnswer::Kind::kFailed)]),
       .passed = static_cast<double>(counters.passed_requests)});
  if (samples_.size() > kSamplesKept) samples_.pop_front();
}

double Activity::PassedShare() const {
  if (samples_.empty()) return 0;
  const Totals& first =
      samples_[samples_.size() - std::min<size_t>(samples_.size(), 60)];
  const double passed = samples_.back().passed - first.passed;
  return passed < 20 ? 0
                     : passed / (passed + samples_.back().reads - first.reads);
}

std::string Activity::Json(Instant now) const {
  json::array history;
  for (size_t i = 1; i < samples_.size(); ++i) {
    const Totals& last = samples_[i];
    const Totals& first = samples_[i - 1];
    const auto rate = [&](double Totals::*total) {
      return (last.*total - first.*total) / ToSeconds(last.time - first.time);
    };
    history.push_back({{"seconds_ago", ToSeconds(now - last.time)},
                       {"budget", last.budget},
                       {"use", JsonNumber(rate(&Totals::spent))},
                       {"reads", JsonNumber(rate(&Totals::reads))},
                       {"pulls", JsonNumber(rate(&Totals::pulls))},
                       {"passed", JsonNumber(rate(&Totals::passed))},
                       {"failures", JsonNumber(rate(&Totals::failures))},
                       {"mean_age", JsonNumber(rate(&Totals::read_age) /
                                               rate(&Totals::reads))}});
  }
  json::array budgets;
  for (const BudgetPoint& point :
       samples_.empty() ? std::vector<BudgetPoint>() : curve_) {
    budgets.push_back({{"factor", point.factor},
                       {"budget", point.factor * samples_.back().budget},
                       {"used", JsonNumber(point.used_share * point.factor *
                                           samples_.back().budget)},
                       {"mean_age", JsonNumber(point.mean_age)}});
  }
  return SerializeJson(json::object{{"history", std::move(history)},
                                    {"budgets", std::move(budgets)}});
}

}  // namespace freshet
