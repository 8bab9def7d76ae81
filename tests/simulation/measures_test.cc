// What a server says of its own work, against what its readers get.

#include <numeric>
#include <random>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "gmock/gmock.h"
#include "scheduler/budget_curve.h"
#include "scheduler/cost_model.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class MeasuresTest : public testing::TestWithParam<bool> {};
INSTANTIATE_TEST_SUITE_P(PolledOrNot, MeasuresTest, testing::Bool());

TEST_P(MeasuresTest, TheEstimatesOfAgeAndDelayAreCloseToTheTruth) {
  SimulatedSite site({.scheduler = {.budget = 1, .polled = GetParam()}}, 1);
  std::vector<Instant> changes;  // Entry v ended version v + 1.
  double age = 0;
  double delay = 0;
  double replacements = 0;
  size_t newest = 1;
  for (int step = 0; step < 30'000; ++step) {
    if (site.random()() % 50 == 0) {
      site.page("/a").Change();
      changes.push_back(site.now());
      if (!GetParam()) site.Notify(Path("/a"));
    }
    site.StartRead(0, "/a", {}, [&](const SimulatedSite::Reading& reading) {
      const size_t version = std::stoul(reading.body().substr(1));
      if (version <= changes.size())
        age += ToSeconds(site.now() - changes[version - 1]);
      if (version == newest) return;
      delay +=
          ToSeconds(site.now() - changes[std::exchange(newest, version) - 1]);
      ++replacements;
    });
    site.Run(20ms);
  }
  EXPECT_NEAR(
      site.server().site().scheduler().Report(site.now()).counters.read_age /
          age,
      1, 0.2);
  const SecondsHistogram& delays =
      site.server().site().counters().change_delays;
  EXPECT_NEAR(
      delays.sum /
          std::accumulate(delays.counts.begin(), delays.counts.end(), 0.0) /
          (delay / replacements),
      1, 0.2);
}

TEST(ReportedAgeTest, APageThatDiffersInEachRenderIsAsOldAsItsCopy) {
  SimulatedSite site({.scheduler = {.budget = 5, .polled = true}}, 1);
  const Instant start = site.now();
  const auto clock = [&] { return ToSeconds(site.now() - start); };
  site.page("/a").script = [&](const HttpRequest& /*request*/) {
    return clock() > 60 ? TextResponse(500, "")
                        : HttpResponse{200,
                                       {{"Cache-Control", "max-age=3600"}},
                                       absl::StrCat(clock())};
  };
  double age = 0;
  for (; clock() < 105; site.Run(20ms))
    site.StartRead(0, "/a", {}, [&](const SimulatedSite::Reading& reading) {
      age += clock() - std::stod(reading.body());
    });
  EXPECT_NEAR(site.server().site().objects().read_ages().seconds() / age, 1,
              0.05);
}

// Pages that change at random, each watched for only twenty of its changes.
TEST(ReportedAgeTest, ItIsTrueFromEarlyInAnOutage) {
  constexpr int kPages = 40;
  SimulatedSite site({.scheduler = {.budget = 5 * kPages, .polled = true}}, 1);
  std::vector<std::vector<Instant>> changes(kPages);
  double age = 0;
  const auto run = [&](Duration span) {
    for (const Instant end = site.now() + span; site.now() < end;
         site.Run(100ms)) {
      for (int page = 0; page < kPages; ++page) {
        const std::string target = absl::StrCat("/", page);
        if (site.random()() % 20 == 0) {
          site.page(target).Change();
          changes[page].push_back(site.now());
        }
        site.StartRead(0, target, {}, [&, page](const auto& reading) {
          const size_t version = std::stoul(reading.body().substr(1));
          if (version <= changes[page].size())
            age += ToSeconds(site.now() - changes[page][version - 1]);
        });
      }
    }
  };
  run(40s);
  for (int page = 0; page < kPages; ++page)
    site.page(absl::StrCat("/", page)).script =
        [](const HttpRequest& /*request*/) { return TextResponse(500, ""); };
  for (int step = 0; step < 4; ++step) {
    const ReadAges& reported = site.server().site().objects().read_ages();
    const double before = reported.seconds();
    age = 0;
    run(10s);
    EXPECT_NEAR((reported.seconds() - before) / age, 1, 0.1) << step;
  }
}

TEST(LagTest, AStoppedAgentsLagGrowsAndItsLeaseRunsOut) {
  SimulatedSite site({}, 2);
  site.network_delay = [] { return 30ms; };
  site.Run(3s);
  site.Pause(1);
  site.Run(5s);
  const std::vector<AgentReport> agents =
      site.server().agents().Report(site.now());
  EXPECT_NEAR(agents[0].lag, 0.075, 0.016);
  EXPECT_GT(agents[0].lease, 1.4);
  EXPECT_LE(agents[0].lease, site.edge(0).Report(site.now()).lease);
  EXPECT_GT(agents[1].lag, 4);
  EXPECT_EQ(agents[1].lease, 0);
}

TEST(BudgetCurveTest, TheTtlForAnAgeIsTwiceItIfThePageAlwaysChanges) {
  const PlanJob job{
      .problem = {.objects = {{.request_rate = 1000, .update_rate = 1000}},
                  .budget = 1}};
  const TtlPoint point = TtlFor(job, 2).value_or(TtlPoint());
  EXPECT_NEAR(point.ttl, 4, 0.1);
  EXPECT_NEAR(point.fetch_rate, 0.25, 0.01);
}

TEST(PlanTest, TheLowerBoundIsNeverAboveAPlan) {
  std::mt19937_64 random(1);
  std::lognormal_distribution<double> rate(0, 2);
  for (int trial = 0; trial < 200; ++trial) {
    PlanJob job{.problem = {.objects = {},
                            .budget = rate(random),
                            .terms = {.wait_cost = 1}}};
    for (int page = 0; page < 5; ++page)
      job.problem.objects.push_back({.request_rate = rate(random),
                                     .update_rate = rate(random),
                                     .polled = trial % 2 == 0});
    const auto summary = job.Run().summary;
    ASSERT_TRUE(summary.lower_bound);
    EXPECT_LE(summary.lower_bound, summary.cost * (1 + 1e-9));
    EXPECT_LE(summary.lower_bound, summary.heuristic2_cost);
  }
}

TEST(BudgetCurveTest, ASampleOfALargeSitePredictsTheWholePlan) {
  std::mt19937_64 random(1);
  std::lognormal_distribution<double> update_rate(-2, 1);
  PlanJob job{
      .problem = {.objects = {}, .budget = 100, .terms = {.wait_cost = 1}}};
  for (int rank = 1; rank <= 20'000; ++rank) {
    job.problem.objects.push_back(
        {.request_rate = 1000.0 / rank, .update_rate = update_rate(random)});
  }
  for (const BudgetPoint& point : BudgetCurve(job)) {
    PlanJob whole = job;
    whole.problem.budget *= point.factor;
    const Plan plan = whole.Run();
    double age = 0;
    double reads = 0;
    for (size_t i = 0; i < plan.policies.size(); ++i) {
      const Demand& demand = job.problem.objects[i];
      age += demand.request_rate * ExpectedAge(demand, plan.policies[i]);
      reads += demand.request_rate;
    }
    EXPECT_NEAR(point.mean_age / (age / reads), 1, 0.1) << point.factor;
  }
}

}  // namespace

}  // namespace freshet
