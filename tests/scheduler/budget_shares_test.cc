#include "scheduler/budget_shares.h"

#include <numeric>
#include <random>
#include <vector>

#include "gmock/gmock.h"

namespace freshet {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;

double Sum(const std::vector<double>& numbers) {
  return std::accumulate(numbers.begin(), numbers.end(), 0.0);
}

TEST(BudgetSharesTest, ShardsThatAgreeOnAPriceCostWhatOneServerWould) {
  constexpr double kBudget = 300;
  std::mt19937_64 random(1);
  std::lognormal_distribution<double> update_rate(-1, 1.5);
  PlanJob whole{
      .problem = {.objects = {}, .budget = kBudget, .terms = {.wait_cost = 1}}};
  std::vector<PlanJob> shards(3, whole);
  // They are very unequal, and the last is large enough to be sampled.
  for (int rank = 1; rank <= 6000; ++rank) {
    whole.problem.objects.push_back(
        {.request_rate = 2000.0 / rank, .update_rate = update_rate(random)});
    shards[rank <= 3    ? 0
           : rank <= 50 ? 1
                        : 2]
        .problem.objects.push_back(whole.problem.objects.back());
  }
  ShareLedger ledger(3, kBudget);
  std::vector<double> costs;
  for (int round = 0; round < 20; ++round) {
    std::vector<DemandCurve> demands;
    costs.push_back(0);
    for (size_t i = 0; i < shards.size(); ++i) {
      ledger.OnConfirmed(i, shards[i].problem.budget = ledger.granted(i));
      const PlanSummary plan = shards[i].Run().summary;
      costs.back() += plan.cost;
      demands.push_back(DemandOf(shards[i], plan.price, ledger.granted(i)));
    }
    ledger.Approach(SharesAtOnePrice(demands, kBudget), kBudget);
  }
  const double single = whole.Run().summary.cost;
  EXPECT_GT(costs.front() / single, 1.5);
  EXPECT_NEAR(costs.back() / single, 1, 0.005);
}

TEST(BudgetSharesTest, AnIdleServerKeepsALittleAndWhatNobodyWantsIsSpread) {
  const PlanJob busy{.problem = {.objects = {{100, 50}}, .budget = 5}};
  const DemandCurve demand = DemandOf(busy, busy.Run().summary.price, 5);
  EXPECT_THAT(SharesAtOnePrice({demand, {}}, 10),
              ElementsAre(DoubleNear(9.95, 1e-6), DoubleNear(0.05, 1e-6)));
  EXPECT_THAT(SharesAtOnePrice({{}, {}}, 10), ElementsAre(5, 5));
}

TEST(ShareLedgerTest, SharesInForceNeverPassTheBudgetWhicheverMessagesAreLost) {
  std::mt19937_64 random(1);
  ShareLedger ledger(3, 90);
  std::vector<double> in_force(3, 30);
  for (int round = 0; round < 10'000; ++round) {
    std::vector<double> wanted(3, 5);
    wanted[round / 20 % 3] = 80;
    ledger.Approach(wanted, 90);
    for (size_t i = 0; i < 3; ++i) {
      if (random() % 3 == 0) continue;
      in_force[i] = ledger.granted(i);
      ASSERT_LE(Sum(in_force), 90 + 1e-9);
      if (random() % 3 != 0) ledger.OnConfirmed(i, in_force[i]);
    }
  }
  EXPECT_GT(Sum(in_force), 85);
}

}  // namespace

}  // namespace freshet
