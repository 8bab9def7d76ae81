#include <gtest/gtest.h>

#include <map>

#include "scheduler/cost_model.h"
#include "simulator/replay/comparison.h"
#include "simulator/replay/peer_policies.h"
#include "simulator/replay/scheduled_policy.h"

namespace freshet {
namespace {

TEST(AgeMeterTest, SumsUpReads) {
  AgeMeter meter;
  for (int i = 0; i < 980; ++i) meter.RecordRead(0, i < 50);
  for (int i = 1; i <= 20; ++i) meter.RecordRead(i, false);
  meter.RecordOriginRequest(Instant());
  const Freshness result = meter.Summarise(4);
  EXPECT_DOUBLE_EQ(result.mean_age, 0.21);
  EXPECT_NEAR(result.p99_age, 10, 0.1);
  EXPECT_DOUBLE_EQ(result.stale_share, 0.02);
  EXPECT_DOUBLE_EQ(result.wait_share, 0.05);
  EXPECT_DOUBLE_EQ(result.origin_rate, 0.25);
}

TEST(WorldTest, AgeCountsFromTheFirstChangeThatAResponseLacks) {
  const Workload workload{.pages = {{"/"}},
                          .reads = {{{1, 0}, {6, 0}}, 10},
                          .changes = {{{2, 0}, {5, 0}}, 10}};
  PushOrTtlPolicy policy({false}, {FromSeconds(100)});
  const Freshness result = World(workload, {.seconds = 10}).Run(policy);
  EXPECT_DOUBLE_EQ(result.mean_age, (0 + 4) / 2.0);
  EXPECT_DOUBLE_EQ(result.wait_share, 0.5);
}

// Twenty busy pages that change often, and 200 files that never do.
Workload LivePagesAndFiles() {
  std::vector<PageRates> rates(20, {2, 0.05});
  rates.resize(220, {0.3, 0});
  Workload workload = PoissonWorkload(rates, 1200, 1);
  for (size_t page = 20; page < rates.size(); ++page)
    workload.pages[page].path.insert(0, "/static");
  return workload;
}

Freshness AtABudgetOfTwo(absl::string_view policy, const Workload& workload) {
  return Simulate(policy, workload,
                  {{.seconds = 1200, .warm_up = 100}, {.budget = 2}})
      ->freshness;
}

TEST(PeersTest, ATtlForEachFolderSpendsTheBudgetOnThePagesThatChange) {
  const Workload workload = LivePagesAndFiles();
  const Freshness by_folder = AtABudgetOfTwo("ttl-by-folder", workload);
  EXPECT_NEAR(by_folder.origin_rate, 2, 0.06);
  // Each of the twenty is fetched every 10 s.
  const double expected =
      0.4 *
      ExpectedAge({.request_rate = 2, .update_rate = 0.05, .polled = true},
                  {Mode::kExpire, 9.5});
  EXPECT_NEAR(by_folder.mean_age, expected, 0.15 * expected);
  EXPECT_LT(10 * by_folder.mean_age, AtABudgetOfTwo("ttl", workload).mean_age);
}

TEST(NoticesTest, WhenHalfAreLostAndAsManyFalseTheyStillHelpPolls) {
  Workload workload = LivePagesAndFiles();
  const double without = AtABudgetOfTwo("refined-polled", workload).mean_age;
  workload.notices = UnreliableNotices(workload.changes, 0.5, 1);
  const double with = AtABudgetOfTwo("refined-polled", workload).mean_age;
  EXPECT_LT(with, 0.9 * without);
  EXPECT_LT(with, AtABudgetOfTwo("refined", workload).mean_age);
  workload.notices = workload.changes;
  EXPECT_LT(AtABudgetOfTwo("refined-polled", workload).mean_age, without / 10);
}

// Rates and a budget for which the planner picks one mode.
struct ModelRow {
  Mode mode;
  bool polled;
  PageRates rates;
  double budget;
};

class ModelRowTest : public testing::TestWithParam<ModelRow> {};
INSTANTIATE_TEST_SUITE_P(
    , ModelRowTest,
    testing::Values(ModelRow{Mode::kPush, false, {20, 1}, 200},
                    ModelRow{Mode::kPush, true, {20, 1}, 200},
                    ModelRow{Mode::kInvalidate, false, {0.3, 1}, 50},
                    ModelRow{Mode::kExpire, true, {0.3, 1}, 50}),
    [](const auto& test) {
      return std::string(ModeName(test.param.mode)) +
             (test.param.polled ? "Polled" : "Notified");
    });

TEST_P(ModelRowTest, TheFormulasPredictTheSimulatedAgeAndLoad) {
  const ModelRow& row = GetParam();
  constexpr size_t kPages = 400;
  constexpr double kSeconds = 400;
  const Workload workload =
      PoissonWorkload(std::vector(kPages, row.rates), kSeconds, 1);
  ScheduledPolicy policy(kPages,
                         {.budget = row.budget,
                          .polled = row.polled,
                          .wait_cost = row.mode == Mode::kPush ? 50.0 : 1.0});
  World world(workload,
              {.seconds = kSeconds, .warm_up = 150, .origin_latency = 0.001});
  const Freshness simulated = world.Run(policy);

  const Demand demand{.request_rate = row.rates.request_rate,
                      .update_rate = row.rates.update_rate,
                      .polled = row.polled};
  double age = 0;
  double use = 0;
  size_t in_mode = 0;
  for (PageIndex page = 0; page < kPages; ++page) {
    const Policy chosen =
        policy.Describe(world.now(), page).value_or(ObjectReport()).policy;
    if (chosen.mode == row.mode) ++in_mode;
    age += ExpectedAge(demand, chosen) / kPages;
    use += Evaluate(demand, chosen, {}).use;
  }
  EXPECT_GE(in_mode, kPages * 9 / 10);
  EXPECT_NEAR(simulated.mean_age / age, 1, 0.15);
  EXPECT_NEAR(simulated.origin_rate / use, 1, 0.07);
}

TEST(ComparisonTest,
     OnTheStandardWorkloadFreshetIsNearTheLimitAndBeatsEveryTunedPeer) {
  const std::vector<PageRates> rates = StandardRates(1);
  const Workload workload = PoissonWorkload(rates, 120, 1);
  const double budget = PurgeOnChangeLoad(rates) / 2;
  std::map<std::string, Freshness> results;
  for (const std::string& name : PolicyNames()) {
    results[name] =
        Simulate(name, workload,
                 {{.seconds = 120, .warm_up = 30}, {.budget = budget}})
            ->freshness;
  }
  const double age = results["refined"].mean_age;
  EXPECT_LT(age, 1.15 * AgeLimit(rates, budget));
  EXPECT_LT(age, results["ttl"].mean_age / 4);
  EXPECT_LT(age, results["soft-purge"].mean_age / 2);
  EXPECT_LT(age, results["ranking"].mean_age);
  EXPECT_LT(age, results["heuristic2"].mean_age);
  EXPECT_LT(results["refined-polled"].mean_age, results["ttl"].mean_age / 1.5);
  for (const char* tuned :
       {"refined", "refined-polled", "ttl", "soft-purge", "ranking"}) {
    EXPECT_NEAR(results[tuned].origin_rate / budget, 0.99, 0.02) << tuned;
  }
  EXPECT_NEAR(results["purge-on-change"].origin_rate / PurgeOnChangeLoad(rates),
              1, 0.03);
  EXPECT_GT(results["push-on-change"].origin_rate,
            results["counter"].origin_rate);
  EXPECT_GT(results["counter"].origin_rate,
            results["purge-on-change"].origin_rate);
}

TEST(ComparisonTest, AnUnknownPolicyIsRefused) {
  EXPECT_TRUE(absl::IsInvalidArgument(Simulate("lru", {}, {}).status()));
}

}  // namespace
}  // namespace freshet
