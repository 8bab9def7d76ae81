#include "simulator/report/what_if.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "base/check.h"
#include "simulator/parallel.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

constexpr int kPeerPoints = 14;
constexpr int kPolledPoints = 8;
constexpr int kSparePoints = 3;
constexpr double kRoomyBudget = 10;
constexpr int kRefinements = 3;

// The others are given a TTL or a delay.
bool TakesABudget(const std::string& policy) {
  return policy.starts_with("refined") || policy == "ttl-by-folder";
}

// One of `count` values that are evenly spaced on a log scale.
double Between(double first, double last, int index, int count) {
  return first * std::pow(last / first, index / (count - 1.0));
}

// Up to two significant digits, as a person would set it.
double RoundedUp(double budget) {
  const double unit = std::pow(10, std::floor(std::log10(budget)) - 1);
  return std::max(std::stod(Rounded(std::ceil(budget / unit - 1e-9) * unit)),
                  1e-3);
}

void SortByLoad(Curve& curve) {
  std::ranges::stable_sort(curve.points, {}, [](const PolicyResult& point) {
    return std::pair(point.freshness.origin_rate, -point.freshness.mean_age);
  });
}

// Rejects a budget that first reads exceeded, since it would understate the
// load on the origin.
std::optional<Advice> AdviceFrom(const PolicyResult& result, double age) {
  const double budget = result.setting.value_or(0);
  if (result.freshness.mean_age > age || IsOverBudget(result.freshness, budget))
    return std::nullopt;
  return Advice{budget, result.freshness};
}

}  // namespace

const PolicyResult* Curve::LeastFor(double age) const {
  const auto enough =
      std::ranges::find_if(points, [&](const PolicyResult& point) {
        return point.freshness.mean_age <= age;
      });
  return enough == points.end() ? nullptr : &*enough;
}

// Age and load are close to powers of each other, so the line between two
// points is drawn on logarithmic scales.
std::optional<double> Curve::LoadFor(double age) const {
  const PolicyResult* enough = LeastFor(age);
  if (enough == nullptr) return std::nullopt;
  const Freshness& fresher = enough->freshness;
  if (enough == points.data() || fresher.mean_age == 0)
    return fresher.origin_rate;
  const Freshness& staler = std::prev(enough)->freshness;
  const double share = std::log(staler.mean_age / age) /
                       std::log(staler.mean_age / fresher.mean_age);
  return staler.origin_rate > 0
             ? staler.origin_rate *
                   std::pow(fresher.origin_rate / staler.origin_rate, share)
             : share * fresher.origin_rate;
}

std::vector<PolicyResult> WhatIf::Compare(
    const std::vector<std::string>& policies, double budget, bool tally_pages) {
  SimulationOptions options = options_;
  options.scheduler.budget = budget;
  options.world.tally_pages = tally_pages;
  std::vector<Run> runs;
  runs.reserve(policies.size());
  for (const std::string& policy : policies) runs.push_back({policy, options});
  return RunAll("Comparing policies", runs);
}

std::vector<Curve> WhatIf::Sweep() {
  // Find the range of origin loads: the longest TTL fetches each page once, and
  // purging on each change is the load of missing no change.
  const double seconds = options_.world.seconds;
  const std::vector<PolicyResult> ends =
      RunAll("Finding the range of loads",
             {WithSetting("ttl", seconds), WithSetting("purge-on-change", 0)});
  const double least = ends[0].freshness.origin_rate;
  const double range =
      std::max({ends[1].freshness.origin_rate - least, least / 4, 1e-2});

  std::vector<Run> runs;
  for (const double share : {0.06, 0.15, 0.3, 0.5, 0.75, 1.0}) {
    runs.push_back(WithSetting("refined", RoundedUp(least + share * range)));
  }
  // Try larger budgets too: polling may need as many fetches as there are
  // reads, and a tiny budget cannot absorb two misses in a row, however low the
  // mean load is.
  const double widest =
      std::max({2 * workload_.reads.rate(), 8 * range, kRoomyBudget});
  const double wide = std::max(8 * range, kRoomyBudget);
  for (int i = 0; i < kSparePoints; ++i) {
    runs.push_back(WithSetting(
        "refined",
        RoundedUp(least + Between(2 * range, wide, i, kSparePoints))));
  }
  const auto try_polling = [&](const char* policy) {
    for (int i = 0; i < kPolledPoints; ++i)
      runs.push_back(WithSetting(
          policy,
          RoundedUp(least + Between(0.15 * range, widest, i, kPolledPoints))));
  };
  const auto try_times = [&](const char* peer) {
    constexpr double kShortest = 0.05;
    for (int i = 0; i < kPeerPoints; ++i)
      runs.push_back(WithSetting(
          peer,
          Between(kShortest, std::max(seconds / 4, 1.0), i, kPeerPoints)));
  };
  try_polling("refined-polled");
  try_times("ttl");
  try_polling("ttl-by-folder");
  try_times("soft-purge");
  std::vector<PolicyResult> results = RunAll("Trying budgets", runs);
  results.push_back(ends[1]);

  std::vector<Curve> curves;
  for (size_t i = 0; i < results.size(); ++i) {
    PolicyResult& result = results[i];
    if (TakesABudget(result.name))
      result.setting = runs[i].options.scheduler.budget;
    if (curves.empty() || curves.back().policy != result.name)
      curves.push_back({result.name});
    curves.back().points.push_back(std::move(result));
  }
  if (least > 0) curves[2].points.push_back(ends[0]);
  for (Curve& curve : curves) SortByLoad(curve);
  return curves;
}

void WhatIf::Refine(Curve& curve, double age) {
  for (int step = 0; step < 2 * kRefinements; ++step) {
    const PolicyResult* enough = curve.LeastFor(age);
    if (enough == nullptr || !enough->setting) return;
    const bool takes_budget = TakesABudget(curve.policy);
    const std::optional<double> too_stale =
        enough != curve.points.data() ? std::prev(enough)->setting
        : takes_budget                ? std::optional(*enough->setting / 16)
                                      : std::nullopt;
    if (!too_stale) return;
    const double setting = std::sqrt(*enough->setting * *too_stale);
    curve.points.push_back(RunAll("Tuning the alternatives",
                                  {WithSetting(curve.policy, setting)})[0]);
    curve.points.back().setting = setting;
    SortByLoad(curve);
  }
}

std::optional<Advice> WhatIf::Advise(const Curve& curve, double age) {
  std::optional<Advice> best;
  for (const PolicyResult& point : curve.points) {
    const std::optional<Advice> advice = AdviceFrom(point, age);
    if (advice && (!best || advice->budget < best->budget)) best = advice;
  }
  if (!best) return std::nullopt;
  double too_little = best->budget / 8;
  for (const PolicyResult& point : curve.points) {
    if (point.setting < best->budget)
      too_little = std::max(too_little, point.setting.value_or(0));
  }
  for (int step = 0; step < kRefinements; ++step) {
    const double budget = RoundedUp(std::sqrt(too_little * best->budget));
    if (budget >= best->budget) break;
    PolicyResult result =
        RunAll("Narrowing the budget", {WithSetting(curve.policy, budget)})[0];
    result.setting = budget;
    if (const std::optional<Advice> advice = AdviceFrom(result, age)) {
      best = advice;
    } else {
      too_little = budget;
    }
  }
  return best;
}

WhatIf::Run WhatIf::WithSetting(const std::string& policy,
                                double setting) const {
  Run run{policy, options_};
  if (TakesABudget(policy)) {
    run.options.scheduler.budget = setting;
  } else {
    run.options.setting = setting;
  }
  return run;
}

std::vector<PolicyResult> WhatIf::RunAll(absl::string_view purpose,
                                         const std::vector<Run>& runs) {
  std::vector<PolicyResult> results(runs.size());

  std::atomic<size_t> finished = 0;
  RunInParallel(runs.size(), [&](size_t i) {
    SimulationOptions options = runs[i].options;
    options.world.on_progress = [&](double share) {
      progress_.Show(absl::StrFormat("%s: %d of %d done; %s is at %.0f%%",
                                     purpose, finished.load(), runs.size(),
                                     runs[i].policy, 100 * share));
    };
    absl::StatusOr<PolicyResult> result =
        Simulate(runs[i].policy, workload_, options);
    FRESHET_CHECK(result.ok());  // Only an unknown policy name fails.
    results[i] = *std::move(result);
    ++finished;
  });
  return results;
}

}  // namespace freshet
