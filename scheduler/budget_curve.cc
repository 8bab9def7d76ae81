#include "scheduler/budget_curve.h"

#include <algorithm>
#include <cmath>

#include "scheduler/cost_model.h"

namespace freshet {
namespace {

constexpr double kSampleSize = 1500;

}  // namespace

Problem SampledProblem(const Problem& problem, std::vector<double>& counts) {
  double total = 0;
  for (const Demand& demand : problem.objects)
    total += std::sqrt(demand.request_rate);
  const bool is_small =
      static_cast<double>(problem.objects.size()) <= kSampleSize;
  Problem sample{
      .objects = {}, .budget = problem.budget, .terms = problem.terms};
  double owed = 0.5;
  for (Demand demand : problem.objects) {
    if (demand.request_rate == 0) continue;
    const double chance =
        is_small
            ? 1
            : std::min(kSampleSize * std::sqrt(demand.request_rate) / total,
                       1.0);
    owed += chance;
    if (owed < 1) continue;
    owed -= 1;
    counts.push_back(1 / chance);
    demand.weight /= chance;
    demand.fetch_cost /= chance;
    demand.switch_cost = 0;
    sample.objects.push_back(demand);
  }
  return sample;
}

std::vector<BudgetPoint> BudgetCurve(const PlanJob& job) {
  std::vector<double> counts;
  PlanJob trial{.planner = job.planner,
                .problem = SampledProblem(job.problem, counts)};
  std::vector<BudgetPoint> curve;
  if (counts.empty()) return curve;
  for (const double factor : {0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 4.0}) {
    trial.problem.budget = factor * job.problem.budget;
    const Plan plan = trial.Run();
    double reads = 0;
    double age = 0;
    for (size_t i = 0; i < counts.size(); ++i) {
      const Demand& demand = trial.problem.objects[i];
      reads += counts[i] * demand.request_rate;
      age += counts[i] * demand.request_rate *
             ExpectedAge(demand, plan.policies[i]);
    }
    curve.push_back(
        {factor, plan.summary.used / trial.problem.budget, age / reads});
  }
  return curve;
}

std::optional<TtlPoint> TtlFor(const PlanJob& job, double age) {
  std::vector<double> counts;
  Problem sample = SampledProblem(job.problem, counts);
  if (counts.empty()) return std::nullopt;
  // A TTL knows nothing of notices or timers.
  for (Demand& demand : sample.objects) {
    demand.polled = true;
    demand.period = 0;
  }
  double fresh_enough = 1e-3;
  double too_stale = 86400;
  for (int step = 0; step < 16; ++step) {
    const double ttl = std::sqrt(fresh_enough * too_stale);
    double excess = 0;
    for (size_t i = 0; i < counts.size(); ++i) {
      const Demand& demand = sample.objects[i];
      excess += counts[i] * demand.request_rate *
                (ExpectedAge(demand, {Mode::kExpire, ttl}) - age);
    }
    (excess <= 0 ? fresh_enough : too_stale) = ttl;
  }
  TtlPoint point{.ttl = fresh_enough};
  for (size_t i = 0; i < counts.size(); ++i) {
    const double reads = sample.objects[i].request_rate;
    point.fetch_rate += counts[i] * reads / (1 + reads * point.ttl);
  }
  return point;
}

}  // namespace freshet
