#include "scheduler/fragments.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "scheduler/alignment.h"
#include "scheduler/refined_planner.h"
#include "simulator/replay/fragment_experiment.h"
#include "tests/support/gaps.h"
#include "tests/support/scheduler_rig.h"

namespace freshet {
namespace {

FragmentResult Experiment(int pages, int fragments, int per_page) {
  return *RunFragmentExperiment({.pages = pages,
                                 .fragments = fragments,
                                 .per_page = per_page,
                                 .mappings = 5});
}

TEST(FragmentsTest,
     AFragmentIsReadAsOftenAsAllItsPagesAndAPageChangesWithAllItsFragments) {
  const FragmentedSite site{{{2, 0.5}, {3, 0.5}}, {{10, {0}}, {20, {0, 1}}}, 1};
  EXPECT_EQ(FragmentProblem(site).objects[0].request_rate, 30);
  EXPECT_EQ(FragmentProblem(site).objects[0].fetch_cost, 0.5);
  EXPECT_EQ(WholePageProblem(site).objects[1].update_rate, 5);
}

TEST(FragmentsTest, APageIsFreshOnlyWhenAllItsFragmentsAre) {
  const FragmentedSite site{{{2}, {3}, {100}}, {{20, {0, 1, 2}}}, 1};
  const Plan plan{{{Mode::kPush, 1}, {Mode::kPush, 0.5}, {Mode::kPull, 0}}};
  const double fresh = (1 - std::exp(-2)) / 2 * (1 - std::exp(-1.5)) / 1.5;
  EXPECT_NEAR(AssembledPageCosts(site, plan)[0], 20 * (1 - fresh) / (fresh * 5),
              1e-9);
}

TEST(FragmentExperimentTest, AgreesWithAnIndependentSimulation) {
  struct Row {
    int pages, fragments, per_page;
    double g;
  };
  for (const Row row : {Row{300, 50, 4, 10.7},
                        {500, 50, 4, 17.8},
                        {100, 100, 4, 0.257},
                        {300, 100, 4, 0.725},
                        {500, 100, 4, 1.16},
                        {300, 100, 2, 1.46}}) {
    EXPECT_NEAR(Experiment(row.pages, row.fragments, row.per_page).g / row.g, 1,
                0.2)
        << row.pages << " " << row.fragments << " " << row.per_page;
  }
}

TEST(FragmentExperimentTest, ShowsTheTrendsOfTables67To69) {
  const double middle = Experiment(300, 100, 4).g;
  EXPECT_LT(Experiment(150, 100, 4).g, middle);
  EXPECT_GT(Experiment(450, 100, 4).g, middle);
  EXPECT_GT(Experiment(300, 100, 2).g, middle);
  EXPECT_GT(Experiment(300, 50, 4).g, middle);
  EXPECT_LT(Experiment(300, 200, 4).g, middle);
}

TEST(FragmentExperimentTest, AligningLowersBothCostAndAge) {
  const FragmentResult result = Experiment(300, 100, 4);
  EXPECT_GT(result.g_aligned, 2 * result.g);
  EXPECT_LT(result.age_aligned, 0.85 * result.age);
}

TEST(FragmentExperimentTest, RefusesFragmentsThatNoPageWouldUse) {
  EXPECT_FALSE(RunFragmentExperiment({.pages = 5, .fragments = 100}).ok());
}

TEST(AlignmentTest, PutsTheBusiestOnALadderWithinTheBudget) {
  Problem problem{{}, 20};
  for (const double reads : {5000, 3000, 900, 200, 100}) {
    problem.objects.push_back(
        {.request_rate = reads, .update_rate = 50, .modes = {Mode::kPush}});
  }
  problem.objects[1].max_interval = 10;
  Plan plan = PlanRefined(problem);
  const double before = plan.summary.cost;
  AlignAttempts(problem, {.candidates = {0, 1, 2, 3, 4}, .largest_burst = 3},
                plan);
  EXPECT_THAT(plan.aligned,
              testing::ElementsAre(true, false, true, true, false));
  for (const size_t i : {0, 2, 3}) {
    const double rung = std::log2(plan.policies[i].interval / plan.ladder_base);
    EXPECT_NEAR(rung, std::round(rung), 1e-9);
  }
  EXPECT_LE(plan.summary.used, 20);
  EXPECT_LT(plan.summary.cost, 1.06 * before);
}

TEST(AlignmentTest,
     TheSchedulerAttemptsFragmentsOfOnePageTogetherAndKeepsThemSpaced) {
  SchedulerRig rig({.budget = 20, .polled = false});
  std::vector<const SchedulerRig::Page*> fragments;
  for (const double reads : {400, 400, 400, 100}) {
    fragments.push_back(&rig.Add(
        {.read_rate = reads, .change_rate = 200, .shares_pages = true}));
  }
  rig.Run(30);
  rig.ClearHistory();
  rig.Run(60);
  for (const SchedulerRig::Page* fragment : fragments) {
    EXPECT_LT(GapSpread(fragment->fetch_times), 0.1);
    const auto together =
        std::ranges::count_if(fragment->fetch_times, [&](double time) {
          return std::ranges::binary_search(fragments[0]->fetch_times, time);
        });
    EXPECT_GT(together,
              0.95 * static_cast<double>(fragment->fetch_times.size()));
  }
  EXPECT_NEAR(static_cast<double>(rig.AllFetchTimes().size()) / 60, 19.8, 0.4);
}

}  // namespace
}  // namespace freshet
