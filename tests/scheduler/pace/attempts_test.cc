// How the Scheduler plans and spaces its attempts.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/support/gaps.h"
#include "tests/support/scheduler_rig.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using Page = SchedulerRig::Page;
using testing::IsEmpty;
using testing::SizeIs;

class EitherPlannerTest
    : public testing::TestWithParam<std::tuple<Planner, bool>> {
 protected:
  static SchedulerOptions Budget(double budget) {
    return {.budget = budget,
            .planner = std::get<0>(GetParam()),
            .polled = std::get<1>(GetParam())};
  }
};
INSTANTIATE_TEST_SUITE_P(
    , EitherPlannerTest,
    testing::Combine(testing::Values(Planner::kRefined, Planner::kHeuristic2),
                     testing::Bool()),
    [](const auto& test) {
      const bool refined = std::get<0>(test.param) == Planner::kRefined;
      return std::string(refined ? "Refined" : "Heuristic2") +
             (std::get<1>(test.param) ? "Polled" : "Notified");
    });

TEST_P(EitherPlannerTest, PagesReadNineToOneAreFetchedThreeToOneAtEqualGaps) {
  SchedulerRig rig(Budget(12));
  const Page& hot = rig.Add({180, 100});
  const Page& warm = rig.Add({20, 100});
  rig.Run(15);
  rig.ClearHistory();
  rig.Run(20);
  EXPECT_NEAR(static_cast<double>(hot.fetch_times.size()) / 20, 9, 0.4);
  EXPECT_NEAR(static_cast<double>(warm.fetch_times.size()) / 20, 3, 0.3);
  EXPECT_LT(GapSpread(hot.fetch_times), 0.05);
  EXPECT_LT(GapSpread(warm.fetch_times), 0.05);
  EXPECT_EQ(hot.waits + warm.waits, 0);
}

TEST(SecondLookTest, AFastPageThatHasLookedAlikeKeepsItsEqualGaps) {
  // With the slower origin more looks differ, and they use up the budget.
  for (const Duration latency : {5ms, 10ms}) {
    SchedulerRig rig(
        {.budget = 12, .planner = Planner::kRefined, .polled = true});
    rig.latency = latency;
    const Page& hot = rig.Add(
        {.read_rate = 180, .change_rate = 100, .differs_slightly = true});
    const Page& warm = rig.Add(
        {.read_rate = 20, .change_rate = 100, .differs_slightly = true});
    rig.Run(15);
    rig.ClearHistory();
    rig.Run(120);
    EXPECT_LT(GapSpread(hot.fetch_times), 0.05);
    EXPECT_LT(GapSpread(warm.fetch_times), 0.05);
  }
}

TEST_P(EitherPlannerTest, ANewHotPageIsPushedWithinThreeSeconds) {
  SchedulerRig rig(Budget(10));
  rig.Add({100, 20});
  rig.Run(60);
  const Page& page = rig.Add({200, 20});
  rig.Run(3);
  EXPECT_EQ(rig.PolicyOf(page).mode, Mode::kPush);
}

TEST_P(EitherPlannerTest, AttemptsOfEqualPagesDoNotBunch) {
  SchedulerRig rig(Budget(20));
  for (int i = 0; i < 40; ++i) rig.Add({100, 20, {.mode = Mode::kPush}});
  rig.Run(30);
  rig.ClearHistory();
  rig.Run(20);
  // All at once would be 18, the most that the budget lets through.
  EXPECT_LE(rig.PeakFetches(0.1), 10);
  EXPECT_NEAR(static_cast<double>(rig.AllFetchTimes().size()) / 20, 20, 1);
}

TEST_P(EitherPlannerTest, AnIntervalLongerThanTheReplansIsStillKept) {
  SchedulerRig rig(Budget(0.2));
  const Page& page = rig.Add({100, 20});
  rig.Run(60);
  rig.ClearHistory();
  rig.Run(100);
  EXPECT_NEAR(static_cast<double>(page.fetch_times.size()), 20, 2);
}

TEST_P(EitherPlannerTest, PagesAroundTheThresholdDoNotFlap) {
  SchedulerRig rig(Budget(60));
  for (int i = 0; i < 3; ++i) rig.Add({300, 50});
  for (int i = 0; i < 20; ++i) rig.Add({0.5 * std::pow(1.2, i), 20});
  rig.Run(60);
  const uint64_t before =
      rig.scheduler().Report(rig.now()).counters.mode_changes;
  rig.Run(200);
  // That is 200 replans of 23 pages.
  EXPECT_LE(rig.scheduler().Report(rig.now()).counters.mode_changes - before,
            8);
}

TEST(NotifiedTest, AnAttemptFetchesOnlyWhatChanged) {
  SchedulerRig rig({.budget = 10, .polled = false});
  Page& page = rig.Add({100, 0});
  rig.Run(30);
  EXPECT_THAT(page.fetch_times, SizeIs(1));
  for (int i = 0; i < 50; ++i) rig.Change(page);
  rig.Run(30);
  EXPECT_THAT(page.fetch_times, SizeIs(2));
}

TEST(NotifiedTest, AChangeDuringAFetchBringsAnother) {
  SchedulerRig rig({.budget = 10, .polled = false});
  Page& page = rig.Add({100, 0});
  rig.Run(10);
  rig.latency = 1s;
  rig.Change(page);
  rig.Run(0.5);
  rig.Change(page);
  rig.Run(3);
  EXPECT_THAT(page.fetch_times, SizeIs(3));
  EXPECT_EQ(page.stale_since, kNever);
}

TEST(NotifiedTest, AColdPageThatChangesOftenIsFetchedOnlyWhenRead) {
  SchedulerRig rig({.budget = 10, .polled = false});
  rig.Add({200, 50});
  const Page& cold = rig.Add({0.2, 20});
  rig.Run(60);
  rig.ClearHistory();
  rig.Run(60);
  EXPECT_NE(rig.PolicyOf(cold).mode, Mode::kPush);
  EXPECT_LE(cold.fetch_times.size(), cold.waits + 1);
}

TEST(NotifiedTest, APushedCopyIsRenewedBeforeItsLifetimeEnds) {
  SchedulerRig rig({.budget = 10, .polled = false});
  const Page& page = rig.Add({.read_rate = 100, .lifetime = {.fresh = 5s}});
  rig.Run(3);
  rig.ClearHistory();
  rig.Run(45);
  EXPECT_EQ(page.waits, 0);
  EXPECT_THAT(page.fetch_times, SizeIs(10));
}

TEST(PolledTest, PollingBacksOffForAPageThatNeverChanges) {
  SchedulerRig rig({.budget = 1000});
  const Page& page = rig.Add({100, 0});
  rig.Run(300);
  rig.ClearHistory();
  rig.Run(300);
  EXPECT_NEAR(static_cast<double>(page.fetch_times.size()), 10, 2);
}

TEST(PolledTest, AnImmutablePageIsNeverPolled) {
  SchedulerRig rig({.budget = 1000});
  const Page& page =
      rig.Add({.read_rate = 100, .lifetime = {.immutable = true}});
  rig.Run(120);
  EXPECT_THAT(page.fetch_times, SizeIs(1));
}

TEST(PolledTest, PollsKeepToTheFloorHoweverLargeTheBudget) {
  SchedulerRig rig({.budget = 1000, .min_poll_interval = 200ms});
  const Page& page = rig.Add({500, 100});
  rig.Run(5);
  rig.ClearHistory();
  rig.Run(20);
  EXPECT_NEAR(static_cast<double>(page.fetch_times.size()), 100, 1);
}

TEST(PolledTest, ANoticeCutsALongBackOffShort) {
  SchedulerRig rig({.budget = 10});
  Page& page = rig.Add({100, 0});
  rig.Run(400);
  rig.ClearHistory();
  rig.scheduler().OnChange(rig.now(), page.id.value_or(0));
  rig.Run(0.1);
  EXPECT_THAT(page.fetch_times, SizeIs(1));
}

TEST(PolledTest, ANoticeFetchesASeldomReadPageOnlyIfItWasReadLately) {
  for (const auto& [pause, fetches] : {std::pair(2, 1), {15, 0}}) {
    SchedulerRig rig({.budget = 10});
    Page& page = rig.Add({.rules = {.mode = Mode::kCheckBehind}});
    for (int i = 0; i < 100; ++i) {
      rig.Read(page);
      rig.Run(2);
    }
    // The first of these may start a check, which leaves the second unspent.
    for (int i = 0; i < 2; ++i) {
      rig.Read(page);
      rig.Run(0.5);
    }
    rig.Run(pause);
    rig.ClearHistory();
    rig.scheduler().OnChange(rig.now(), page.id.value_or(0));
    rig.Run(0.5);
    EXPECT_THAT(page.fetch_times, SizeIs(fetches)) << pause;
  }
}

TEST(PolledTest, ANoticeOvertakesThePollsThatWaitForTheBudget) {
  SchedulerRig rig({.budget = 2});
  for (int i = 0; i < 20; ++i) rig.Add({20, 0.2});
  Page& page = rig.Add({2, 0});
  page.rules.mode = Mode::kPush;
  rig.Run(60);
  rig.scheduler().HoldRefreshes(rig.now() + 20s);
  rig.Run(10);
  rig.scheduler().OnChange(rig.now(), page.id.value_or(0));
  rig.Run(9.9);
  ASSERT_GT(rig.scheduler().Report(rig.now()).backlog, 10);
  rig.ClearHistory();
  rig.Run(0.2);
  EXPECT_THAT(page.fetch_times, SizeIs(1));
}

TEST(ForgettingTest, APageThatNobodyReadsIsForgotten) {
  SchedulerRig rig({.budget = 10, .forget_after = 60s});
  Page& page = rig.Add({100, 10});
  rig.Run(10);
  page.read_rate = 0;
  rig.Run(130);
  EXPECT_FALSE(page.id);
  rig.ClearHistory();
  rig.Run(60);
  EXPECT_THAT(page.fetch_times, IsEmpty());
}

TEST(ReplanTest, ObjectsThatComeDuringAReplanWaitForTheNext) {
  constexpr size_t kAtFirst = 3000;
  Instant now;
  Scheduler scheduler(now, {.budget = 10});
  for (size_t i = 0; i < kAtFirst; ++i) scheduler.Track(now);
  const auto next_job = [&](bool with_arrivals) {
    now += 1min;
    for (;;) {
      SchedulerActions actions = scheduler.Poll(now);
      if (actions.plan_job) return *std::move(actions.plan_job);
      if (with_arrivals) scheduler.Track(now);
    }
  };
  const PlanJob first = next_job(true);
  EXPECT_EQ(first.problem.objects.size(), kAtFirst);
  scheduler.OnPlan(first.Run());
  EXPECT_GT(next_job(false).problem.objects.size(), kAtFirst);
}

TEST(ReplanTest, ALargeSiteReplansLessOftenUnlessItIsUrgent) {
  constexpr ObjectId kObjects = 200'000;
  Scheduler scheduler(Instant(), {.budget = 10});
  for (ObjectId id = 0; id < kObjects; ++id)
    scheduler.OnReads(Instant(), scheduler.Track(Instant()), 1);
  EXPECT_EQ(scheduler.Poll(Instant()).wake_at, Instant(2s));
  scheduler.SetBudget(20);
  EXPECT_EQ(scheduler.Poll(Instant()).wake_at, Instant(800ms));
}

TEST(ReplanTest, ALargePlanIsCollectedWithPauses) {
  Instant now;
  Scheduler scheduler(now, {.budget = 10, .pause_between_slices = 2ms});
  for (int page = 0; page < 10'000; ++page) scheduler.Track(now);
  const Instant began = now += 1min;
  for (; !scheduler.Poll(now).plan_job; now += 100us) {
  }
  EXPECT_GT(now - began, 15ms);
  EXPECT_LT(now - began, 25ms);
}

TEST(ReplanTest, PagesThatAreReadOnceBringAPlanOnlyWhenTheSiteDoubles) {
  Instant now;
  Scheduler scheduler(now, {.budget = 10});
  const auto crawl = [&](int pages) {
    for (int page = 0; page < pages; ++page)
      scheduler.OnReads(now, scheduler.Track(now), 1);
  };
  const auto plans_in_three_seconds = [&] {
    int plans = 0;
    for (const Instant end = now + 3s; now < end; now += 10ms) {
      if (const auto job = scheduler.Poll(now).plan_job) {
        scheduler.OnPlan(job->Run());
        ++plans;
      }
    }
    return plans;
  };
  crawl(1000);
  EXPECT_EQ(plans_in_three_seconds(), 1);
  crawl(900);
  EXPECT_EQ(plans_in_three_seconds(), 0);
  crawl(200);
  EXPECT_EQ(plans_in_three_seconds(), 1);
  for (ObjectId id = 0; id < 300; ++id) scheduler.OnReads(now, id, 1);
  EXPECT_EQ(plans_in_three_seconds(), 1);
}

TEST(RulesTest, AForcedModeIsKept) {
  SchedulerRig rig({.budget = 50, .polled = false});
  const Page& hot = rig.Add({100, 1, {.mode = Mode::kInvalidate}});
  const Page& cold = rig.Add({0.5, 10, {.mode = Mode::kPush}});
  rig.Run(30);
  EXPECT_EQ(rig.PolicyOf(hot).mode, Mode::kInvalidate);
  EXPECT_EQ(rig.PolicyOf(cold).mode, Mode::kPush);
}

TEST(RulesTest, NoReaderGetsAPageOlderThanMaxStale) {
  for (const bool polled : {false, true}) {
    SchedulerRig rig({.budget = 10, .polled = polled});
    for (int i = 0; i < 20; ++i) rig.Add({200, 10});
    const Page& bounded = rig.Add({5, 10, {.max_stale = 500ms}});
    const Page& unbounded = rig.Add({5, 10});
    rig.Run(90);
    EXPECT_LE(bounded.oldest_served, 0.5);
    EXPECT_GT(unbounded.oldest_served, 2);
  }
}

TEST(RulesTest, TheBudgetHoldsWhenMaxStaleCannot) {
  SchedulerRig rig({.budget = 10});
  for (int i = 0; i < 20; ++i) rig.Add({50, 10, {.max_stale = 500ms}});
  rig.Run(20);
  rig.ClearHistory();
  rig.Run(30);
  EXPECT_LE(rig.PeakFetches(10), 110);
  // Twenty pages, each a little more than twice a second.
  EXPECT_NEAR(rig.scheduler().Report(rig.now()).plan.budget_needed.value_or(0),
              48, 4);
}

}  // namespace
}  // namespace freshet
