#include "simulator/report/what_if.h"

#include <optional>
#include <vector>

#include "gmock/gmock.h"

namespace freshet {
namespace {

TEST(WhatIfTest, TheSuggestedBudgetIsEnoughAndMuchLessIsNot) {
  const Workload workload =
      PoissonWorkload({{60, 5}, {20, 5}, {10, 2}, {5, 1}}, 100, 1);
  Progress progress;
  WhatIf what_if(workload, {{.seconds = 100, .warm_up = 20}, {}}, progress);
  const std::vector<Curve> curves = what_if.Sweep();
  for (const Curve& curve : {curves[0], curves[1]}) {
    const std::optional<Advice> advice = what_if.Advise(curve, 0.1);
    ASSERT_TRUE(advice);
    const auto age_at = [&](double budget) {
      return what_if.Compare({curve.policy}, budget, false)[0]
          .freshness.mean_age;
    };
    EXPECT_LE(age_at(advice->budget), 0.1);
    EXPECT_GT(age_at(0.75 * advice->budget), 0.1);
  }
  EXPECT_FALSE(what_if.Advise(curves[1], 1e-6));
  EXPECT_LT(curves[0].LoadFor(0.1), curves[2].LoadFor(0.1));
}

TEST(WhatIfTest, TheLoadForAnAgeFollowsTheCurveBetweenDistantPoints) {
  Curve curve;
  // A TTL's age is about inversely proportional to its load.
  for (const double load : {1.0, 10.0}) {
    Freshness& freshness = curve.points.emplace_back().freshness;
    freshness.origin_rate = load;
    freshness.mean_age = 80 / load;
  }
  EXPECT_NEAR(curve.LoadFor(30).value_or(0), 80.0 / 30, 1e-6);
  EXPECT_EQ(curve.LoadFor(7), std::nullopt);
}

}  // namespace

}  // namespace freshet
