#include "scheduler/thesis_planners.h"

#include <algorithm>
#include <boost/sort/pdqsort/pdqsort.hpp>
#include <cmath>
#include <cstdint>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "scheduler/cost_model.h"

namespace freshet {
namespace {

// A pushed object goes back to pull only once it is this far under the
// threshold: about three standard errors of a rate near one read a second.
constexpr double kIncumbentBoost = 1.5;

// Keeps rounding in a long sum from carrying a plan over its budget.
constexpr double kRoundingMargin = 1 - 1e-10;

// The terms of the estimate that one object contributes. With weight and fetch
// cost at 1 they are the thesis's b, sqrt(b), b and b/u.
struct Candidate {
  size_t index;
  double popularity;
  double root;
  double pull_use;
  double credit;
};

// The sums that decide the estimate for one choice of pulled objects.
struct Split {
  double pushed_roots = 0;
  double pulled_use = 0;
  double lost_credit = 0;

  Split Pulling(const Candidate& candidate) const {
    return {pushed_roots - candidate.root, pulled_use + candidate.pull_use,
            lost_credit + candidate.credit};
  }

  // Equation 5.4 plus the sum of b/u over all candidates, which is the same for
  // every split and would only swallow digits.
  double Estimate(const Problem& problem) const {
    if (pulled_use >= problem.budget) return kInfinity;
    return problem.terms.push_cost * pushed_roots * pushed_roots /
               (problem.budget - pulled_use) +
           lost_credit;
  }
};

double BoostedRate(const Demand& demand) {
  return demand.request_rate *
         (demand.current == Mode::kPush ? kIncumbentBoost : 1);
}

double Root(const Demand& demand, double request_rate) {
  return std::sqrt(demand.weight * request_rate * demand.fetch_cost);
}

bool IsContested(const Demand& demand) {
  return demand.request_rate > 0 && demand.update_rate > 0;
}

Split PushingAll(const std::vector<Candidate>& candidates) {
  Split split;
  for (const Candidate& candidate : candidates) {
    split.pushed_roots += candidate.root;
  }
  return split;
}

// A chooser moves the candidates to pull to the front and returns their number.
using Chooser = size_t (*)(const Problem&, std::vector<Candidate>&);

size_t ChooseGreedily(const Problem& problem,
                      std::vector<Candidate>& candidates) {
  Split split = PushingAll(candidates);
  size_t pulled = 0;
  while (pulled < candidates.size()) {
    double least = split.Estimate(problem);
    std::optional<size_t> best;
    for (size_t i = pulled; i < candidates.size(); ++i) {
      const double estimate = split.Pulling(candidates[i]).Estimate(problem);
      if (estimate < least) {
        least = estimate;
        best = i;
      }
    }
    if (!best) break;
    split = split.Pulling(candidates[*best]);
    std::swap(candidates[pulled++], candidates[*best]);
  }
  return pulled;
}

size_t ChooseByThreshold(const Problem& problem,
                         std::vector<Candidate>& candidates) {
  boost::sort::pdqsort_branchless(candidates.begin(), candidates.end(),
                                  [](const Candidate& a, const Candidate& b) {
                                    if (a.popularity != b.popularity)
                                      return a.popularity < b.popularity;
                                    return std::tie(a.credit, a.index) <
                                           std::tie(b.credit, b.index);
                                  });

  // The thesis's pseudocode starts at one pulled object, but pulling none is
  // often best.
  Split split = PushingAll(candidates);
  double least = split.Estimate(problem);
  size_t best_count = 0;
  for (size_t i = 0; i < candidates.size() && split.pulled_use < problem.budget;
       ++i) {
    split = split.Pulling(candidates[i]);
    if (const double estimate = split.Estimate(problem); estimate < least) {
      least = estimate;
      best_count = i + 1;
    }
  }
  return best_count;
}

size_t ChooseExhaustively(const Problem& problem,
                          std::vector<Candidate>& candidates) {
  struct Partial {
    Split split;
    uint32_t pulled;  // One bit for each candidate.
    size_t next;      // Only candidates from here on may be added.
  };
  std::vector<Partial> stack = {{PushingAll(candidates), 0, 0}};
  double least = kInfinity;
  uint32_t best = 0;
  while (!stack.empty()) {
    const Partial partial = stack.back();
    stack.pop_back();
    const double estimate = partial.split.Estimate(problem);
    if (std::isinf(estimate)) continue;
    if (estimate < least) {
      least = estimate;
      best = partial.pulled;
    }
    for (size_t i = partial.next; i < candidates.size(); ++i) {
      stack.push_back({partial.split.Pulling(candidates[i]),
                       partial.pulled | (1U << i), i + 1});
    }
  }
  size_t pulled = 0;
  for (size_t i = 0; i < candidates.size(); ++i) {
    if ((best >> i & 1U) != 0) std::swap(candidates[pulled++], candidates[i]);
  }
  return pulled;
}

// Pushes each change of every object that is read.
std::vector<Policy> PushAtOnce(const Problem& problem) {
  std::vector<Policy> policies(problem.objects.size());
  for (size_t i = 0; i < policies.size(); ++i) {
    const Demand& demand = problem.objects[i];
    if (demand.request_rate > 0) {
      policies[i] = {Mode::kPush, demand.polled ? kInfinity : 0};
    }
  }
  return policies;
}

Plan PlanWith(Chooser choose, const Problem& problem) {
  double pull_all = 0;
  double push_all = 0;
  std::vector<Candidate> candidates;
  candidates.reserve(problem.objects.size());
  for (size_t i = 0; i < problem.objects.size(); ++i) {
    const Demand& demand = problem.objects[i];
    const double rate = BoostedRate(demand);
    pull_all += rate * demand.fetch_cost;
    if (!IsContested(demand)) continue;
    // No number of polls sends each change at once.
    push_all += demand.polled ? kInfinity
                              : problem.terms.push_cost * demand.update_rate *
                                    demand.fetch_cost;
    candidates.push_back(
        {.index = i,
         .popularity = rate * demand.fetch_cost / demand.weight,
         .root = Root(demand, rate),
         .pull_use = rate * demand.fetch_cost,
         .credit = demand.weight * rate / demand.update_rate});
  }
  if (pull_all <= problem.budget) {
    return EvaluatePlan(problem, std::vector<Policy>(problem.objects.size()));
  }
  std::vector<Policy> policies = PushAtOnce(problem);
  if (push_all <= problem.budget) {
    return EvaluatePlan(problem, std::move(policies));
  }

  double pull_contested = 0;
  for (const Candidate& candidate : candidates) {
    pull_contested += candidate.pull_use;
  }
  const size_t pulled = pull_contested <= problem.budget
                            ? candidates.size()
                            : choose(problem, candidates);
  for (size_t i = 0; i < pulled; ++i) policies[candidates[i].index] = Policy{};

  // Rates come from the true request rates, without the incumbents' boost.
  double left = problem.budget * kRoundingMargin;
  double roots = 0;
  for (size_t i = 0; i < policies.size(); ++i) {
    const Demand& demand = problem.objects[i];
    if (policies[i].mode == Mode::kPull) {
      left -= demand.request_rate * demand.fetch_cost;
    } else if (IsContested(demand)) {
      roots += Root(demand, demand.request_rate);
    }
  }
  const double scale = left > 0 ? roots / left : kInfinity;
  for (size_t i = 0; i < policies.size(); ++i) {
    const Demand& demand = problem.objects[i];
    if (policies[i].mode == Mode::kPush && IsContested(demand)) {
      policies[i].interval = problem.terms.push_cost * demand.fetch_cost *
                             scale / Root(demand, demand.request_rate);
    }
  }
  Plan plan = EvaluatePlan(problem, std::move(policies));
  if (roots > 0) plan.summary.price = problem.terms.push_cost * scale * scale;
  return plan;
}

absl::StatusOr<Plan> PlanUpTo(size_t limit, absl::string_view name,
                              Chooser choose, const Problem& problem) {
  if (problem.objects.size() > limit) {
    return absl::InvalidArgumentError(
        absl::StrCat(name, " takes at most ", limit, " objects, not ",
                     problem.objects.size(), "; use refined or heuristic2"));
  }
  return PlanWith(choose, problem);
}

}  // namespace

absl::StatusOr<Plan> PlanHeuristic1(const Problem& problem) {
  return PlanUpTo(kMaxHeuristic1Objects, "heuristic1", ChooseGreedily, problem);
}

Plan PlanHeuristic2(const Problem& problem) {
  return PlanWith(ChooseByThreshold, problem);
}

absl::StatusOr<Plan> PlanExhaustive(const Problem& problem) {
  return PlanUpTo(kMaxExhaustiveObjects, "exhaustive", ChooseExhaustively,
                  problem);
}

}  // namespace freshet
