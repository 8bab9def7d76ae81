#include "scheduler/refined_planner.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "scheduler/cost_model.h"
#include "scheduler/price_response.h"
#include "scheduler/price_search.h"
#include "scheduler/thesis_planners.h"

namespace freshet {
namespace {

// Covers rounding, and the error of the tables that give the intervals.
constexpr double kBoundMargin = 1 - 1e-8;
// Keeps rounding in a long sum from carrying a plan over its budget.
constexpr double kBudgetMargin = 1 - 1e-10;

// Best-first branch and bound over the objects' modes. A branch's bound is the
// price search with some objects held to fewer modes.
class Refinement {
 public:
  Refinement(const Problem& problem, double tolerance)
      : problem_(problem),
        tolerance_(tolerance),
        search_(problem, tolerance / 4) {}

  // Returns nothing if no plan fits the budget. The lower bound counts switch
  // costs as costs.
  std::optional<Plan> Run(double start_price, size_t work_limit) {
    Explore({.limits = {}, .price = start_price});
    if (best_.empty() && !problem_.objects.empty()) return std::nullopt;
    while (!open_.empty() && !IsCloseEnough(open_.begin()->first) &&
           search_.work() < work_limit) {
      const Branch branch = std::move(open_.extract(open_.begin()).mapped());
      Explore(branch);
    }
    Plan plan = EvaluatePlan(problem_, std::move(best_));
    plan.summary.price = best_price_;
    plan.summary.lower_bound = std::min(
        closed_bound_, open_.empty() ? kInfinity : open_.begin()->first);
    return plan;
  }

 private:
  struct Branch {
    std::vector<std::pair<size_t, ModeSet>> limits;  // Later entries win.
    double price;
  };

  bool IsCloseEnough(double bound) const {
    return bound >= best_cost_ * (1 - tolerance_);
  }

  void Explore(const Branch& branch) {
    std::vector<ModeSet> modes;
    modes.reserve(problem_.objects.size());
    for (const Demand& demand : problem_.objects) modes.push_back(demand.modes);
    for (const auto& [index, limit] : branch.limits) modes[index] = limit;

    std::optional<Bracket> bracket =
        search_.Run(modes, branch.price, PriceSearch::Goal::kBlend);
    if (!bracket) return;
    Allocation& allocation = bracket->within;
    const double bound = bracket->lower_bound;
    std::optional<size_t> left_out;
    if (bracket->over) left_out = Blend(*bracket->over, allocation);
    Offer(allocation);
    if (bracket->over && !IsCloseEnough(bound)) SpendTheRest(allocation);
    if (!left_out || IsCloseEnough(bound)) {
      closed_bound_ = std::min(closed_bound_, bound);
      return;
    }

    const Mode wanted = bracket->over->choices[*left_out].policy.mode;
    ModeSet others = modes[*left_out];
    others.Remove(wanted);
    for (const ModeSet limit : {ModeSet{wanted}, others}) {
      Branch child{.limits = branch.limits, .price = allocation.price};
      child.limits.emplace_back(*left_out, limit);
      open_.emplace(bound, std::move(child));
    }
  }

  // Gives objects their choice in `over` for as long as the budget lasts, which
  // splits ties. Of the objects whose change of mode did not fit, returns the
  // one that needed most budget.
  std::optional<size_t> Blend(const Allocation& over,
                              Allocation& within) const {
    std::optional<size_t> left_out;
    double largest = 0;
    for (size_t i = 0; i < within.choices.size(); ++i) {
      const Choice& richer = over.choices[i];
      Choice& choice = within.choices[i];
      const double extra = richer.outcome.use - choice.outcome.use;
      if (within.total.use + extra <= problem_.budget * kBudgetMargin) {
        within.total.use += extra;
        choice = richer;
      } else if (richer.policy.mode != choice.policy.mode && extra > largest) {
        largest = extra;
        left_out = i;
      }
    }
    // A running total would lose its precision, as costs can fall hugely.
    within.total.cost = 0;
    for (const Choice& choice : within.choices) {
      within.total.cost += choice.outcome.cost;
    }
    return left_out;
  }

  // Keeps the modes of `allocation` and shortens intervals to fill the budget.
  void SpendTheRest(const Allocation& allocation) {
    std::vector<ModeSet> modes;
    modes.reserve(allocation.choices.size());
    for (const Choice& choice : allocation.choices) {
      modes.push_back({choice.policy.mode});
    }
    const std::optional<Bracket> bracket =
        search_.Run(modes, allocation.price, PriceSearch::Goal::kWithin);
    if (bracket) Offer(bracket->within);
  }

  void Offer(const Allocation& allocation) {
    if (!best_.empty() && allocation.total.cost >= best_cost_) return;
    best_cost_ = allocation.total.cost;
    best_price_ = allocation.price;
    best_.clear();
    best_.reserve(allocation.choices.size());
    for (const Choice& choice : allocation.choices) {
      best_.push_back(choice.policy);
    }
  }

  const Problem& problem_;
  const double tolerance_;
  PriceSearch search_;
  std::multimap<double, Branch> open_;  // By their parent's bound.
  double closed_bound_ = kInfinity;
  std::vector<Policy> best_;
  double best_cost_ = kInfinity;
  double best_price_ = 0;
};

// The least budget in which every object keeps to its modes and limits, with
// each `max_interval` multiplied by `stretch`.
double LeastUse(const Problem& problem, double stretch) {
  double total = 0;
  for (const Demand& demand : problem.objects) {
    double least = kInfinity;
    for (const Mode mode : kModes) {
      if (!demand.modes.Has(mode) || !Applies(mode, demand)) continue;
      const Policy laziest{
          mode, std::isinf(stretch) ? stretch : demand.max_interval * stretch};
      least = std::min(least, Evaluate(demand, laziest, problem.terms).use);
    }
    total += least;
  }
  return total;
}

// Loosens the limits of a problem that does not fit its budget, all by the same
// factor, until they leave some of it for the objects that have none.
Problem Loosened(Problem problem) {
  const double allowed = 0.9 * problem.budget;
  if (LeastUse(problem, kInfinity) >= allowed) {
    // Only forced pulls take budget whatever their limits.
    for (Demand& demand : problem.objects) {
      if (demand.modes == ModeSet{Mode::kPull}) demand.modes = ModeSet::All();
    }
  }
  double stretch = 1;
  for (int step = 0; std::isfinite(stretch); ++step) {
    const double excess = LeastUse(problem, stretch) / allowed;
    if (excess <= 1) break;
    stretch = step < 40 ? stretch * std::max(excess, 1.05) : kInfinity;
  }
  for (Demand& demand : problem.objects) {
    demand.max_interval =
        std::isinf(stretch) ? stretch : demand.max_interval * stretch;
  }
  return problem;
}

// The bound that `price` proves for the problem without its switch costs.
double BoundWithoutSwitchCosts(const Problem& problem, double price) {
  double bound = -price * problem.budget;
  for (Demand demand : problem.objects) {
    demand.switch_cost = 0;
    bound +=
        BestResponse(demand, demand.modes, price, problem.terms).ValueAt(price);
  }
  return std::max(bound, 0.0);
}

// The switch costs that `plan` pays, or infinity if it breaks a limit.
double Penalty(const Problem& problem, const Plan& plan) {
  double penalty = 0;
  for (size_t i = 0; i < plan.policies.size(); ++i) {
    const Demand& demand = problem.objects[i];
    const auto [mode, interval] = plan.policies[i];
    const bool in_range =
        interval >= std::min(demand.min_interval, demand.max_interval) &&
        interval <= demand.max_interval;
    if (!demand.modes.Has(mode) || (mode != Mode::kPull && !in_range)) {
      return kInfinity;
    }
    if (mode != demand.current) penalty += demand.switch_cost;
  }
  return penalty;
}

// Heuristic II's price can be far off, and each step from it is a pass over all
// objects. So a large problem starts from the price of a sample.
double StartPrice(const Problem& problem, const Plan& heuristic) {
  constexpr size_t kStride = 37;
  constexpr size_t kLeastSample = 1000;
  if (problem.objects.size() < kStride * kLeastSample)
    return heuristic.summary.price;
  Problem sample{.objects = {},
                 .budget = problem.budget / kStride,
                 .terms = problem.terms};
  std::vector<ModeSet> modes;
  for (size_t i = kStride / 2; i < problem.objects.size(); i += kStride)
    modes.push_back(sample.objects.emplace_back(problem.objects[i]).modes);
  const std::optional<Bracket> bracket =
      PriceSearch(sample, 1e-6)
          .Run(modes, heuristic.summary.price, PriceSearch::Goal::kBlend);
  return bracket && bracket->over ? bracket->within.price
                                  : heuristic.summary.price;
}

std::optional<Plan> Refine(const Problem& problem, const Plan& heuristic,
                           const RefinementEffort& effort) {
  const double by_size = problem.objects.size() <= 100 ? 1e-7 : 1e-4;
  std::optional<Plan> plan =
      Refinement(problem, effort.tolerance > 0 ? effort.tolerance : by_size)
          .Run(StartPrice(problem, heuristic), effort.work_limit);
  if (!plan) return std::nullopt;

  double bound = plan->summary.lower_bound.value_or(0);
  if (std::ranges::any_of(problem.objects, [](const Demand& demand) {
        return demand.switch_cost > 0;
      })) {
    bound = BoundWithoutSwitchCosts(problem, plan->summary.price);
  }
  if (heuristic.summary.cost < plan->summary.cost &&
      heuristic.summary.cost + Penalty(problem, heuristic) <
          plan->summary.cost + Penalty(problem, *plan)) {
    plan = heuristic;
  }
  plan->summary.lower_bound =
      std::min(bound * kBoundMargin, plan->summary.cost);
  return plan;
}

}  // namespace

Plan PlanRefined(const Problem& problem, const RefinementEffort& effort) {
  const Plan heuristic = PlanHeuristic2(problem);
  std::optional<Plan> plan = Refine(problem, heuristic, effort);
  if (!plan) {
    plan = Refine(Loosened(problem), heuristic, effort);
    if (!plan) plan = heuristic;
    plan->summary.budget_needed = LeastUse(problem, 1);
  }
  plan->summary.heuristic2_cost = heuristic.summary.cost;
  // The bound was for plans that keep to each object's limits, as heuristic II
  // need not. It is reported as one for both.
  if (std::optional<double>& bound = plan->summary.lower_bound)
    bound = std::min(*bound, heuristic.summary.cost);
  return *std::move(plan);
}

}  // namespace freshet
