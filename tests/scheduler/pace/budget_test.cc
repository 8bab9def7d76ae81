// How the Scheduler keeps to the budget, whatever happens.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <vector>

#include "tests/support/scheduler_rig.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using Page = SchedulerRig::Page;
using testing::IsEmpty;
using testing::SizeIs;

std::vector<Page*> AddZipfPages(SchedulerRig& rig, int count,
                                double change_rate) {
  std::vector<Page*> pages;
  for (int rank = 1; rank <= count; ++rank)
    pages.push_back(&rig.Add({200.0 / rank, change_rate}));
  return pages;
}

TEST(BudgetTest, ABurstOfChangesIsSpreadOutBusiestFirst) {
  SchedulerRig rig({.budget = 10, .polled = false});
  const std::vector<Page*> pages = AddZipfPages(rig, 200, 0);
  rig.Run(40);
  rig.ClearHistory();
  for (Page* page : pages) rig.Change(*page);
  const double burst = rig.seconds();
  rig.Run(60);

  EXPECT_LE(rig.PeakFetches(10), 110);
  for (const Page* page : pages) ASSERT_THAT(page->fetch_times, SizeIs(1));
  for (int rank = 0; rank < 5; ++rank)
    EXPECT_LT(pages[rank]->fetch_times[0], burst + 1);
  EXPECT_GT(pages.back()->fetch_times[0], burst + 5);
}

TEST(BudgetTest,
     AColdPageThatBecomesTheHottestHasAFittingPlanWithinThreeSeconds) {
  for (const bool polled : {false, true}) {
    SchedulerRig rig({.budget = 30, .polled = polled});
    AddZipfPages(rig, 60, 2);
    Page& page = rig.Add({0.1, 10});
    rig.Run(90);
    rig.ClearHistory();
    page.read_rate = 800;
    rig.Run(3);
    const Policy early = rig.PolicyOf(page);
    rig.Run(60);
    const Policy settled = rig.PolicyOf(page);

    EXPECT_EQ(early.mode, Mode::kPush) << polled;
    EXPECT_NEAR(early.interval / settled.interval, 1, polled ? 0.5 : 0.25)
        << polled;
    EXPECT_LE(rig.PeakFetches(10), 330);
  }
}

TEST(BudgetTest, HoldsWhenEveryPageSuddenlyChangesFast) {
  SchedulerRig rig({.budget = 20, .polled = false});
  const std::vector<Page*> pages = AddZipfPages(rig, 50, 0.01);
  rig.Run(60);
  rig.ClearHistory();
  for (Page* page : pages) page->change_rate = 30;
  rig.Run(40);
  EXPECT_LE(rig.PeakFetches(10), 220);
  EXPECT_GT(rig.AllFetchTimes().size(), 0.93 * 20 * 40);
}

TEST(BudgetTest, FeedbackFillsTheBudgetWhenChangesAreNotPoisson) {
  SchedulerRig rig({.budget = 20, .polled = false});
  const std::vector<Page*> pages = AddZipfPages(rig, 30, 0);
  // Changes come in threes, so the model expects far more fetches than happen.
  for (int step = 0; step < 1500; ++step) {
    if (step == 900) rig.ClearHistory();
    for (int i = 0; i < 9; ++i)
      rig.Change(*pages[(3 * step + i / 3) % pages.size()]);
    rig.Run(0.1);
  }
  EXPECT_NEAR(static_cast<double>(rig.AllFetchTimes().size()) / 60, 19.8, 0.4);
}

TEST(BudgetTest, AThousandStaticFilesLeaveTheBudgetToThePagesThatChange) {
  SchedulerRig rig({.budget = 2, .polled = false});
  for (int i = 0; i < 1000; ++i) rig.Add({0.5, 0});
  const Page& live = rig.Add({50, 5});
  rig.Run(40);
  rig.ClearHistory();
  rig.Run(30);
  EXPECT_GT(live.fetch_times.size(), 0.85 * 2 * 30);
}

TEST(BudgetTest, WithNoFloorReadersWithNoCopyGoFirstAndRefreshesYield) {
  SchedulerRig rig({.budget = 10, .polled = false, .refresh_floor = 0});
  const Page& hot = rig.Add({200, 100});
  rig.Run(20);
  rig.ClearHistory();
  for (int i = 0; i < 50; ++i) rig.Read(rig.Add({}));
  EXPECT_THAT(rig.AllFetchTimes(), SizeIs(50));
  EXPECT_GE(rig.scheduler().Report(rig.now()).counters.excess_fetches, 41);
  rig.Run(4);
  EXPECT_THAT(hot.fetch_times, IsEmpty());
  rig.Run(20);
  EXPECT_LE(rig.PeakFetches(10), 110);
  EXPECT_GT(hot.fetch_times.size(), 100);
}

// Runs a crawler that reads 40 new pages a second.
void Crawl(SchedulerRig& rig, int seconds) {
  for (int i = 0; i < 40 * seconds; ++i, rig.Run(0.025)) rig.Read(rig.Add({}));
}

TEST(BudgetTest, RefreshesKeepTheirFloorAndNoMoreUnderACrawler) {
  for (const double floor : {0.1, 0.25, 0.5}) {
    SchedulerRig rig({.budget = 20, .polled = false, .refresh_floor = floor});
    const Page& hot = rig.Add({200, 100});
    Crawl(rig, 10);
    rig.ClearHistory();
    Crawl(rig, 20);
    EXPECT_NEAR(static_cast<double>(hot.fetch_times.size()) / 20, floor * 20,
                0.15 * floor * 20);
  }
}

TEST(BudgetTest, UnderSheddingTheFloorIsWithinTheBudget) {
  SchedulerRig rig({.budget = 20, .polled = false, .shed = true});
  const Page& hot = rig.Add({200, 100});
  Crawl(rig, 30);
  EXPECT_LE(rig.PeakFetches(10), 220);
  EXPECT_GT(hot.fetch_times.size(), 20);
}

TEST(BudgetTest, SheddingRefusesReadersInstead) {
  SchedulerRig rig({.budget = 10, .shed = true});
  int shed = 0;
  for (int i = 0; i < 50; ++i) {
    Page& page = rig.Add({});
    rig.Read(page);
    shed += page.shed;
  }
  EXPECT_THAT(rig.AllFetchTimes(), SizeIs(9));
  // Ten more wait up to a second for their turn.
  rig.Run(2);
  EXPECT_THAT(rig.AllFetchTimes(), SizeIs(19));
  EXPECT_EQ(shed, 31);
}

TEST(BudgetTest, CountsMeasuredCostsRatherThanRequests) {
  SchedulerRig rig({.budget = 1, .first_fetch_cost = 0.05, .polled = false});
  const Page& slow =
      rig.Add({.read_rate = 100, .change_rate = 100, .fetch_cost = 0.4});
  const Page& quick =
      rig.Add({.read_rate = 100, .change_rate = 100, .fetch_cost = 0.1});
  rig.Run(60);
  rig.ClearHistory();
  rig.Run(60);
  const auto slow_count = static_cast<double>(slow.fetch_times.size());
  const auto quick_count = static_cast<double>(quick.fetch_times.size());
  EXPECT_NEAR((0.4 * slow_count + 0.1 * quick_count) / 60, 0.98, 0.03);
  EXPECT_NEAR(quick_count / slow_count, 2, 0.2);
}

TEST(BudgetTest, ALowerBudgetIsNotHeldToWhatTheHigherOneSpent) {
  SchedulerRig rig({.budget = 50, .budget_window = 5min});
  AddZipfPages(rig, 10, 20);
  rig.Run(60);
  rig.scheduler().SetBudget(5);
  rig.Run(10);
  rig.ClearHistory();
  rig.Run(20);
  EXPECT_NEAR(static_cast<double>(rig.AllFetchTimes().size()), 100, 30);
}

TEST(BacklogTest, APageThatWasQueuedAsColdMovesUpWhenItTurnsOutBusy) {
  Instant now;
  Scheduler scheduler(now, {.budget = 1, .saves_for_bursts = false});
  now += 1min;
  scheduler.HoldRefreshes(now + 2s);
  const auto queue = [&](double reads) {
    const ObjectId id = scheduler.Track(now);
    scheduler.OnCopyInherited(now, id);
    scheduler.OnReads(now, id, reads);
    EXPECT_THAT(scheduler.Poll(now).fetches, IsEmpty());
    return id;
  };
  const ObjectId busy = queue(1);
  queue(5);
  scheduler.OnReads(now + 1s, busy, 1000);
  EXPECT_THAT(scheduler.Poll(now + 2s).fetches, testing::ElementsAre(busy));
}

TEST(BackOffTest, AFailingPageIsRetriedEverLessOftenAndKeepsItsCopy) {
  SchedulerRig rig({.budget = 50});
  Page& page = rig.Add({100, 100});
  rig.Run(10);
  rig.ClearHistory();
  page.failure = FetchFailure{};
  rig.Run(30);
  EXPECT_THAT(page.fetch_times, SizeIs(testing::AnyOf(6, 7)));
  EXPECT_EQ(page.waits, 0);
  page.failure.reset();
  rig.Run(10);
  EXPECT_GT(page.fetch_times.size(), 100);
}

TEST(BackOffTest, ABusyPageThatNeverWorksLeavesTheBudgetToTheRest) {
  SchedulerRig rig({.budget = 5, .polled = false});
  const Page& broken = rig.Add({.read_rate = 50, .failure = FetchFailure{}});
  const Page& working = rig.Add({100, 100});
  rig.Run(20);
  rig.ClearHistory();
  rig.Run(20);
  EXPECT_LE(broken.fetch_times.size(), 11);
  EXPECT_GT(working.fetch_times.size(), 80);
}

TEST(BackOffTest, RetryAfterPausesEveryRefresh) {
  SchedulerRig rig({.budget = 20});
  Page& first = rig.Add({100, 100});
  const Page& second = rig.Add({100, 100});
  rig.Run(10);
  first.failure = {.overloaded = true, .retry_after = 5s};
  rig.Run(0.2);
  first.failure.reset();
  rig.ClearHistory();
  rig.Run(4.5);
  EXPECT_THAT(rig.AllFetchTimes(), IsEmpty());
  rig.Run(2);
  EXPECT_GT(second.fetch_times.size(), 5);
}

TEST(BackOffTest, OnePageThatStaysOverloadedDoesNotKeepPausingTheRest) {
  SchedulerRig rig({.budget = 20});
  Page& broken = rig.Add({100, 100});
  const Page& working = rig.Add({100, 100});
  rig.Run(10);
  broken.failure = {.overloaded = true, .retry_after = 2s};
  rig.Run(10);
  rig.ClearHistory();
  rig.Run(30);
  EXPECT_GT(working.fetch_times.size(), 280);
}

}  // namespace
}  // namespace freshet
