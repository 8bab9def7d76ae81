#include "scheduler/cost_model.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "scheduler/price_response.h"

namespace freshet {
namespace {

TEST(CostModelTest, PushFollowsTheThesisFormula) {
  const Outcome outcome = Evaluate({.request_rate = 50, .update_rate = 6},
                                   {Mode::kPush, 0.5}, {.push_cost = 4});
  EXPECT_NEAR(outcome.cost, 50.0 / 6 * (std::exp(-3) + 3 - 1), 1e-12);
  EXPECT_NEAR(outcome.use, 4 * 2 * (1 - std::exp(-3)), 1e-12);
}

TEST(CostModelTest, PushingAtOnceCostsNothingAndUsesEveryChange) {
  const Outcome outcome = Evaluate({.request_rate = 50, .update_rate = 6},
                                   {Mode::kPush, 0}, {.push_cost = 4});
  EXPECT_EQ(outcome.cost, 0);
  EXPECT_EQ(outcome.use, 24);
}

TEST(CostModelTest, EveryPollUsesBudget) {
  const Demand demand{.request_rate = 50, .update_rate = 0.001, .polled = true};
  EXPECT_DOUBLE_EQ(Evaluate(demand, {Mode::kPush, 0.25}, {}).use, 4);
}

TEST(CostModelTest, InvalidationPaysForItsHoldAndItsWaits) {
  const Outcome outcome =
      Evaluate({.request_rate = 10, .update_rate = 2}, {Mode::kInvalidate, 0.4},
               {.push_cost = 3, .wait_cost = 2, .origin_latency = 0.05});
  // One cycle takes 1/2 + 0.4 + 1/10 seconds.
  EXPECT_DOUBLE_EQ(outcome.cost, 10 * 0.4 * 0.4 + 2 * 1.5);
  EXPECT_DOUBLE_EQ(outcome.use, 3);
}

TEST(CostModelTest, RareChangesLoseNoDigits) {
  const double cost =
      Evaluate({.request_rate = 1, .update_rate = 1e-9}, {Mode::kPush, 1}, {})
          .cost;
  EXPECT_NEAR(cost / 0.5e-9, 1, 1e-9);
  EXPECT_NEAR(SharesOf(0.00999999).stale / SharesOf(0.01000001).stale, 1, 1e-5);
}

TEST(CostModelTest, ZeroRatesAndEndlessIntervalsGiveNumbers) {
  for (const Mode mode : kModes) {
    for (const double interval : {0.0, 1.0, kInfinity}) {
      for (const Demand& demand :
           {Demand{}, Demand{.request_rate = 1}, Demand{.update_rate = 1}}) {
        const Outcome outcome = Evaluate(demand, {mode, interval}, {});
        EXPECT_EQ(outcome.cost, 0) << ModeName(mode) << " " << interval;
        EXPECT_TRUE(std::isfinite(outcome.use));
        EXPECT_EQ(ExpectedAge(demand, {mode, interval}), 0);
      }
    }
  }
}

TEST(PriceResponseTest, NoIntervalOnAFineGridBeatsTheChosenOne) {
  std::mt19937_64 random(1);
  const auto log_uniform = [&](double least, double most) {
    return least *
           std::pow(most / least, std::uniform_real_distribution<>()(random));
  };
  for (int trial = 0; trial < 400; ++trial) {
    const Demand demand{.request_rate = log_uniform(1e-6, 1e6),
                        .update_rate = log_uniform(1e-6, 1e6),
                        .weight = log_uniform(0.1, 10),
                        .fetch_cost = log_uniform(0.1, 10),
                        .polled = trial % 2 == 0};
    const Terms terms{log_uniform(1, 10), log_uniform(0.01, 10), 0.02};
    const double price = log_uniform(1e-6, 1e6);
    for (const Mode mode :
         {Mode::kPush, demand.polled ? Mode::kExpire : Mode::kInvalidate}) {
      double least = kInfinity;
      for (int step = -3000; step <= 2000; ++step) {
        const Policy policy{mode, std::exp(step * 0.01)};
        least = std::min(
            least,
            Choice{policy, Evaluate(demand, policy, terms)}.ValueAt(price));
      }
      ASSERT_LE(BestInMode(demand, mode, price, terms).ValueAt(price),
                least * (1 + 1e-8))
          << ModeName(mode) << " in trial " << trial;
    }
  }
}

TEST(PriceResponseTest, TheUpperLimitWinsOverTheLower) {
  const Demand demand{.request_rate = 1,
                      .update_rate = 1,
                      .min_interval = 5,
                      .max_interval = 2};
  EXPECT_EQ(BestInMode(demand, Mode::kPush, 1e-6, {}).policy.interval, 2);
}

TEST(PriceResponseTest, ASwitchCostKeepsAnObjectInItsMode) {
  Demand demand{.request_rate = 0.5, .update_rate = 5, .current = Mode::kPush};
  const ModeSet modes = {Mode::kPush, Mode::kPull};
  EXPECT_EQ(BestResponse(demand, modes, 1, {}).policy.mode, Mode::kPull);
  demand.switch_cost = 10;
  EXPECT_EQ(BestResponse(demand, modes, 1, {}).policy.mode, Mode::kPush);
}

}  // namespace
}  // namespace freshet
