#include "scheduler/refined_planner.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "scheduler/cost_model.h"
#include "scheduler/price_response.h"
#include "scheduler/thesis_planners.h"
#include "tests/support/thesis_examples.h"

namespace freshet {
namespace {

// Rates from 1e-6 to 1e6, in a window whose place and width the seed picks,
// with zeros and runs of equal objects.
Problem RandomProblem(uint64_t seed, size_t count) {
  std::mt19937_64 random(seed);
  const auto uniform = [&] {
    return std::uniform_real_distribution<>()(random);
  };
  const double decades = seed % 3 == 0 ? 12 : 12 * uniform();
  const double lowest = -6 + (12 - decades) * uniform();
  const auto rate = [&] {
    return uniform() < 0.05 ? 0 : std::pow(10, lowest + decades * uniform());
  };
  const double tie_share = seed % 4 == 0 ? 0.995 : 0.3 * uniform();
  const bool thesis_modes = seed % 2 == 0;

  Problem problem;
  problem.terms = {.push_cost = seed % 5 == 0 ? 10.0 : 1.0,
                   .wait_cost = thesis_modes ? 0.0 : 1.0};
  Demand demand{.polled = seed % 7 == 0};
  if (thesis_modes) demand.modes = {Mode::kPush, Mode::kPull};
  double ample = 1e-6;
  for (size_t i = 0; i < count; ++i) {
    if (i == 0 || uniform() > tie_share) {
      demand.request_rate = rate();
      demand.update_rate = rate();
    }
    problem.objects.push_back(demand);
    ample += std::min(demand.request_rate, demand.update_rate);
  }
  problem.budget = ample * std::pow(10, 0.3 - 4 * uniform() * uniform());
  return problem;
}

void ExpectSound(const Problem& problem, const Plan& plan) {
  const PlanSummary exact = EvaluatePlan(problem, plan.policies).summary;
  EXPECT_EQ(plan.summary.cost, exact.cost);
  EXPECT_LE(exact.used, problem.budget);
  EXPECT_LE(exact.cost, PlanHeuristic2(problem).summary.cost);
  EXPECT_LE(plan.summary.lower_bound.value_or(kInfinity), exact.cost);
  EXPECT_TRUE(std::isfinite(exact.cost));
}

TEST(RefinedPlannerTest, FindsTheOptimumOfEachExampleInTable57) {
  for (const ThesisExample& example : ThesisExamples()) {
    const Plan plan = PlanRefined(example.ToProblem());
    EXPECT_NEAR(plan.summary.cost, example.optimal_cost, 0.0006);
    EXPECT_NEAR(plan.summary.heuristic2_cost.value_or(0),
                example.heuristic2_cost, 0.0006);
    ExpectSound(example.ToProblem(), plan);
  }
}

TEST(RefinedPlannerTest, NoSmallPlanExceedsTheBudgetOrCostsMoreThanHeuristic2) {
  for (uint64_t seed = 0; seed < 1500; ++seed) {
    SCOPED_TRACE(seed);
    const Problem problem = RandomProblem(seed, 1 + seed % 23);
    ExpectSound(problem, PlanRefined(problem, {.work_limit = 50'000}));
  }
}

TEST(RefinedPlannerTest, LargePlansAreWithinHalfAPercentOfTheBound) {
  for (uint64_t seed = 0; seed < 300; ++seed) {
    SCOPED_TRACE(seed);
    const Problem problem = RandomProblem(seed, 1000 + 7 * seed);
    const Plan plan = PlanRefined(problem);
    ExpectSound(problem, plan);
    EXPECT_LE(plan.summary.cost, 1.005 * plan.summary.lower_bound.value_or(0));
  }
}

TEST(RefinedPlannerTest, SoAreThoseThatStartFromASampleWhichMisleads) {
  for (const uint64_t seed : {1, 4, 7, 21}) {
    Problem problem = RandomProblem(seed, 40'000);
    // One object takes much of the budget, and is unlikely to be in a sample.
    problem.objects[0].request_rate = problem.objects[0].update_rate =
        10 * problem.budget;
    const Plan plan = PlanRefined(problem);
    ExpectSound(problem, plan);
    EXPECT_LE(plan.summary.cost, 1.005 * plan.summary.lower_bound.value_or(0))
        << seed;
  }
}

TEST(RefinedPlannerTest, NoChoiceOfModesBeatsTheLowerBound) {
  for (uint64_t seed = 0; seed < 60; seed += 2) {
    const Problem problem = RandomProblem(seed, 6);
    const double bound =
        PlanRefined(problem).summary.lower_bound.value_or(kInfinity);
    for (unsigned pulled = 0; pulled < 64; ++pulled) {
      Problem forced = problem;
      for (size_t i = 0; i < 6; ++i) {
        forced.objects[i].modes = {(pulled >> i & 1U) != 0 ? Mode::kPull
                                                           : Mode::kPush};
      }
      const PlanSummary other = PlanRefined(forced).summary;
      if (other.budget_needed) continue;
      ASSERT_GE(other.cost, bound) << seed << " " << pulled;
    }
  }
}

TEST(RefinedPlannerTest, SpendsTheBudgetThatHeuristic2LeavesOnSlowPages) {
  Problem problem{std::vector<Demand>(50, {20, 0.01}), 20};
  problem.objects.push_back({100, 200});
  EXPECT_LT(PlanHeuristic2(problem).summary.used, 2);
  EXPECT_GT(PlanRefined(problem).summary.used, 19.99);
}

TEST(RefinedPlannerTest, AWeightBuysAShorterInterval) {
  const Demand page{
      .request_rate = 100, .update_rate = 1000, .modes = {Mode::kPush}};
  Problem problem{{page, page}, 12};
  problem.objects[0].weight = 9;
  const Plan plan = PlanRefined(problem);
  EXPECT_NEAR(1 / plan.policies[0].interval, 9, 0.01);
  EXPECT_NEAR(1 / plan.policies[1].interval, 3, 0.01);
}

TEST(RefinedPlannerTest, ACostlyPageIsFetchedLessOften) {
  const Demand page{
      .request_rate = 100, .update_rate = 1000, .modes = {Mode::kPush}};
  Problem problem{{page, page}, 12};
  problem.objects[0].fetch_cost = 4;
  const Plan plan = PlanRefined(problem);
  EXPECT_NEAR(plan.policies[0].interval / plan.policies[1].interval, 2, 0.01);
}

TEST(RefinedPlannerTest, ABoundOnStalenessIsKeptAtOthersExpense) {
  const Plan plan = PlanRefined(
      {{{1000, 1000},
        {.request_rate = 20, .update_rate = 1000, .max_interval = 0.125}},
       10});
  EXPECT_EQ(plan.policies[1].interval, 0.125);
  EXPECT_LE(plan.summary.used, 10);
  EXPECT_FALSE(plan.summary.budget_needed);
}

TEST(RefinedPlannerTest, BoundsThatDoNotFitGiveWayAndNameTheBudgetNeeded) {
  const Demand page{.request_rate = 1000,
                    .update_rate = 1000,
                    .max_interval = 0.1,
                    .polled = true,
                    .modes = {Mode::kPush}};
  const Plan plan = PlanRefined({{page, page, page}, 10});
  EXPECT_LE(plan.summary.used, 10);
  EXPECT_NEAR(plan.summary.budget_needed.value_or(0), 30, 1e-9);
}

TEST(RefinedPlannerTest, AForcedPullThatDoesNotFitGivesWay) {
  const Plan plan = PlanRefined(
      {{{.request_rate = 50, .update_rate = 100, .modes = {Mode::kPull}}}, 10});
  EXPECT_LE(plan.summary.used, 10);
  EXPECT_EQ(plan.summary.budget_needed, 50);
}

TEST(RefinedPlannerTest, NoObjectsMakeAnEmptyPlan) {
  const Plan plan = PlanRefined({{}, 10});
  EXPECT_TRUE(plan.policies.empty());
  EXPECT_EQ(plan.summary.lower_bound, 0);
}

// The lower bound rests on each object's choice being its best.
TEST(PriceResponseTest,
     NoIntervalBeatsTheChoiceWithACredenceATimerOrACheckBehind) {
  std::mt19937_64 random(1);
  const auto log_uniform = [&](double least, double most) {
    return least *
           std::pow(most / least, std::uniform_real_distribution<>()(random));
  };
  const Terms terms{.wait_cost = 1, .origin_latency = 0.02};
  for (int trial = 0; trial < 2000; ++trial) {
    Demand demand{.request_rate = log_uniform(1e-3, 100),
                  .update_rate = log_uniform(1e-4, 10),
                  .polled = true};
    const bool on_timer = trial % 2 == 0;
    (on_timer ? demand.period : demand.credence) = static_cast<float>(
        on_timer ? 1 / demand.update_rate : log_uniform(1e-4, 1));
    const double price = log_uniform(1e-3, 1e4);
    for (const Mode mode : {Mode::kPush, Mode::kExpire, Mode::kCheckBehind}) {
      const Choice best = BestInMode(demand, mode, price, terms);
      const double step = on_timer ? demand.period : best.policy.interval / 20;
      for (const double other :
           {best.policy.interval - step, best.policy.interval + step}) {
        if (other < step / 2) continue;
        const Choice rival{{mode, other},
                           Evaluate(demand, {mode, other}, terms)};
        EXPECT_LE(best.ValueAt(price), rival.ValueAt(price) * (1 + 1e-9))
            << trial << " " << ModeName(mode);
      }
    }
  }
}

}  // namespace
}  // namespace freshet
