#include "scheduler/thesis_planners.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/support/thesis_examples.h"

namespace freshet {
namespace {

using testing::Each;
using testing::ElementsAre;
using testing::HasSubstr;

std::vector<int> Cached(const Plan& plan) {
  std::vector<int> cached;
  for (size_t i = 0; i < plan.policies.size(); ++i) {
    if (plan.policies[i].mode == Mode::kPush)
      cached.push_back(static_cast<int>(i) + 1);
  }
  return cached;
}

TEST(ThesisPlannersTest, AllThreeGiveTheCachedSetsOfTable57) {
  for (const ThesisExample& example : ThesisExamples()) {
    const Problem problem = example.ToProblem();
    for (const Plan& plan : {*PlanHeuristic1(problem), PlanHeuristic2(problem),
                             *PlanExhaustive(problem)}) {
      EXPECT_EQ(Cached(plan), example.cached);
      EXPECT_NEAR(plan.summary.cost, example.heuristic2_cost, 0.0006);
      EXPECT_LE(plan.summary.used, example.budget);
    }
  }
}

TEST(ThesisPlannersTest, AttemptRatesFollowTheSquareRootOfReads) {
  const Plan plan = PlanHeuristic2({{{900, 1000}, {100, 1000}}, 12});
  EXPECT_NEAR(1 / plan.policies[0].interval, 9, 1e-6);
  EXPECT_NEAR(1 / plan.policies[1].interval, 3, 1e-6);
}

TEST(ThesisPlannersTest, ABudgetThatCoversEveryReadPullsAll) {
  const Plan plan = PlanHeuristic2({{{6, 100}, {4, 100}}, 10});
  EXPECT_THAT(plan.policies, Each(Policy{Mode::kPull, 0}));
  EXPECT_EQ(plan.summary.cost, 0);
  EXPECT_EQ(plan.summary.used, 10);
}

TEST(ThesisPlannersTest, ABudgetThatCoversEveryChangePushesEachAtOnce) {
  const Plan plan =
      PlanHeuristic2({{{100, 3}, {100, 2}}, 10, {.push_cost = 2}});
  EXPECT_THAT(plan.policies, Each(Policy{Mode::kPush, 0}));
  EXPECT_EQ(plan.summary.cost, 0);
  EXPECT_EQ(plan.summary.used, 10);
}

TEST(ThesisPlannersTest, PollingCannotPushAtOnce) {
  const Plan plan = PlanHeuristic2(
      {{{.request_rate = 100, .update_rate = 1, .polled = true}}, 10});
  EXPECT_NEAR(plan.policies[0].interval, 0.1, 1e-9);
}

TEST(ThesisPlannersTest, UnreadAndUnchangingObjectsTakeNoBudget) {
  const Plan plan =
      PlanHeuristic2({{{0, 50}, {500, 0}, {0, 0}, {100, 100}}, 10});
  EXPECT_THAT(Cached(plan), ElementsAre(2, 4));
  EXPECT_EQ(plan.policies[1].interval, 0);
  EXPECT_NEAR(plan.policies[3].interval, 0.1, 1e-9);
}

TEST(ThesisPlannersTest, APushedObjectJustUnderTheThresholdStaysPushed) {
  Problem problem{{{100, 1000}, {2, 1000}}, 12};
  ASSERT_THAT(Cached(PlanHeuristic2(problem)), ElementsAre(1));
  problem.objects[0].current = Mode::kPush;
  problem.objects[1].request_rate = 2.6;
  ASSERT_THAT(Cached(PlanHeuristic2(problem)), ElementsAre(1));
  problem.objects[1].current = Mode::kPush;
  EXPECT_THAT(Cached(PlanHeuristic2(problem)), ElementsAre(1, 2));
}

TEST(ThesisPlannersTest, HeuristicsSeldomMissTheOptimumOfRandomProblems) {
  std::mt19937_64 random(1);
  int misses = 0;
  for (int trial = 0; trial < 2000; ++trial) {
    const Problem problem = RandomThesisProblem(10, random);
    const double optimum = PlanExhaustive(problem)->summary.cost;
    for (const Plan& plan :
         {*PlanHeuristic1(problem), PlanHeuristic2(problem)}) {
      ASSERT_GE(plan.summary.cost, optimum * (1 - 1e-6));
      if (plan.summary.cost > optimum * (1 + 1e-9)) ++misses;
    }
  }
  EXPECT_LT(misses, 40);
}

TEST(ThesisPlannersTest, ExhaustiveSearchRefusesALargeProblem) {
  const Problem problem{std::vector<Demand>(26, {10, 10}), 5};
  EXPECT_THAT(std::string(PlanExhaustive(problem).status().message()),
              HasSubstr("at most 25 objects, not 26"));
}

}  // namespace
}  // namespace freshet
