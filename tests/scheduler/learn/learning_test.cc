// What the refined planner makes of sites that are not one busy Poisson process
// a page.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "simulator/replay/scheduled_policy.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class LearningTest : public testing::Test {
 protected:
  using Times = std::vector<double>;

  Times Poisson(double rate, double from = 0, double to = kSeconds) {
    Times times;
    std::exponential_distribution<> gap(rate);
    for (double time = from + gap(random_); time < to; time += gap(random_))
      times.push_back(time);
    return times;
  }
  Times Every(double period, double from, double to = kSeconds) {
    Times times;
    for (int tick = 0; from + tick * period < to - 1; ++tick)
      times.push_back(from + tick * period +
                      std::uniform_real_distribution<>(0, 0.1)(random_));
    return times;
  }
  static Times Both(Times first, const Times& second) {
    first.insert(first.end(), second.begin(), second.end());
    return first;
  }
  PageIndex Add(const std::string& path, const Times& reads,
                const Times& changes = {}) {
    const auto page = static_cast<PageIndex>(workload_.pages.size());
    workload_.pages.push_back({path});
    for (const double time : reads)
      workload_.reads.events.push_back({time, page});
    for (const double time : changes)
      workload_.changes.events.push_back({time, page});
    return page;
  }

  // Measures from `from` on.
  Freshness Run(const SchedulerOptions& options, double from) {
    for (Trace* trace : {&workload_.reads, &workload_.changes}) {
      std::ranges::sort(trace->events, {}, &Event::time);
      trace->period = kSeconds;
    }
    policy_.emplace(workload_.pages.size(), options);
    refreshes_.clear();
    World world(workload_, {.seconds = kSeconds,
                            .warm_up = from,
                            .tally_pages = true,
                            .on_refresh = [&](double time) {
                              refreshes_.push_back(time);
                            }});
    const Freshness freshness = world.Run(*policy_);
    tallies_ = world.TakeTallies();
    return freshness;
  }
  double AgeOf(PageIndex page) const {
    return tallies_[page].total_age / tallies_[page].reads;
  }
  Demand DemandOf(PageIndex page) const {
    return policy_->Describe(Instant(FromSeconds(kSeconds)), page)
        .value_or(ObjectReport())
        .demand;
  }
  ptrdiff_t MostRefreshesIn(double seconds) const {
    ptrdiff_t most = 0;
    for (auto first = refreshes_.begin(); first != refreshes_.end(); ++first)
      most = std::max(
          most,
          std::lower_bound(first, refreshes_.end(), *first + seconds) - first);
    return most;
  }

  static constexpr double kSeconds = 1800;
  std::mt19937_64 random_{1};
  Workload workload_;
  std::optional<ScheduledPolicy> policy_;
  std::vector<PageTally> tallies_;
  Times refreshes_;
};

TEST_F(LearningTest, StaticPagesLeaveTheBudgetToThoseThatChange) {
  constexpr PageIndex kLive = 8;
  for (PageIndex i = 0; i < kLive; ++i)
    Add(absl::StrCat("/p/", i, "/price"), Poisson(2), Poisson(0.1));
  for (int i = 0; i < 300; ++i)
    Add(absl::StrCat("/p/", i, "/photo"), Both({0.5}, Poisson(0.1)));
  Run({.budget = 1}, 300);
  double live = 0;
  double all = 0;
  for (PageIndex page = 0; page < tallies_.size(); ++page) {
    all += tallies_[page].fetches;
    live += page < kLive ? tallies_[page].fetches : 0;
  }
  EXPECT_GT(live, 0.6 * all);
  EXPECT_LE(MostRefreshesIn(10), 11);
}

TEST_F(LearningTest, ACrawlersJunkDoesNotHideANewPageOfABusyKind) {
  for (int i = 0; i < 6; ++i)
    Add(absl::StrCat("/score/", i), Poisson(1), Poisson(0.1));
  for (int i = 0; i < 1500; ++i)
    Add(absl::StrCat("/score/", 1000 + i), {i * 1.0});
  const PageIndex late = Add("/score/7", Poisson(1, 1600), Poisson(0.1, 1600));
  Run({.budget = 4}, 1600);
  EXPECT_LT(AgeOf(late), 0.5);
}

TEST_F(LearningTest, APageThatWakesWithItsReadersIsCaughtAndLetGoAgain) {
  for (int i = 0; i < 100; ++i)
    Add(absl::StrCat("/event/", i), Both({0.5}, Poisson(0.1)));
  for (int i = 0; i < 10; ++i)
    Add(absl::StrCat("/busy/", i), Poisson(2), Poisson(1));
  // Whether the first polls of one event find a change is chance.
  std::vector<PageIndex> events;
  for (const double start : {400, 525, 650, 775, 900}) {
    events.push_back(Add(absl::StrCat("/event/x", start),
                         Both(Poisson(0.1), Poisson(5, start, start + 300)),
                         Poisson(0.2, start, start + 300)));
  }
  Run({.budget = 2}, 390);
  double mean_age = 0;
  for (const PageIndex event : events) {
    mean_age += AgeOf(event) / static_cast<double>(events.size());
    EXPECT_LT(DemandOf(event).update_rate * DemandOf(event).credence, 0.005);
  }
  EXPECT_LT(mean_age, 2);
}

TEST_F(LearningTest, PollsLockOnToTimersRoundOrNot) {
  std::vector<double> periods = {15, 20, 23.7, 30, 41.3, 60};
  for (const double period : periods)
    Add(absl::StrCat("/feed/", period), Poisson(2), Every(period, period / 3));
  const Freshness freshness = Run({.budget = 0.6}, 900);
  for (PageIndex page = 0; page < periods.size(); ++page)
    EXPECT_NEAR(DemandOf(page).period, periods[page], 0.1);
  // Polls at a random phase would leave about half a second, for the whole
  // budget.
  EXPECT_LT(freshness.mean_age, 0.1);
  EXPECT_LT(freshness.origin_rate, 0.35);
}

TEST_F(LearningTest, ATimerThatBreaksIsLetGo) {
  const PageIndex faster =
      Add("/a", Poisson(2), Both(Every(20, 3, 600), Poisson(1, 600)));
  const PageIndex stopped = Add("/b", Poisson(2), Every(20, 9, 600));
  const PageIndex moved =
      Add("/c", Poisson(2), Both(Every(20, 5, 600), Every(20, 612)));
  Run({.budget = 1}, 1200);
  EXPECT_EQ(DemandOf(faster).period, 0);
  EXPECT_LT(AgeOf(faster), 1);
  EXPECT_EQ(DemandOf(stopped).period, 0);
  EXPECT_LT(AgeOf(moved), 0.2);
}

TEST_F(LearningTest, AnEditBetweenTheTicksOfALongTimerIsFound) {
  const PageIndex page = Add("/", Poisson(2), Both(Every(300, 20), {1540}));
  Run({.budget = 5}, 1530);
  // At the next tick it would be 280 s old, and the mean over 130 s.
  EXPECT_LT(AgeOf(page), 45);
}

TEST_F(LearningTest, ASmallBudgetIsSpent) {
  Add("/", Poisson(5), Poisson(1));
  EXPECT_NEAR(Run({.budget = 0.18}, 300).origin_rate, 0.17, 0.011);
  EXPECT_LE(MostRefreshesIn(10), 2);
}

TEST_F(LearningTest, RefreshesGoOnAfterABurstHasFilledHalfOfALongWindow) {
  for (int i = 0; i < 200; ++i)
    Add(absl::StrCat("/", i), Poisson(0.3), Both({700}, Poisson(0.2, 700)));
  Add("/busy", Poisson(20), Poisson(0.2));
  Run({.budget = 1, .polled = false, .budget_window = 10min}, 0);
  EXPECT_LE(MostRefreshesIn(600), 601);
  for (size_t i = 1; i < refreshes_.size(); ++i)
    EXPECT_LT(refreshes_[i] - refreshes_[i - 1], 60) << refreshes_[i];
}

TEST_F(LearningTest, RandomChangesAreSeldomTakenForATimer) {
  for (int i = 0; i < 100; ++i)
    Add(absl::StrCat("/", i), Poisson(1), Poisson(0.05));
  Run({.budget = 10}, 0);
  int locked = 0;
  for (PageIndex page = 0; page < 100; ++page)
    locked += DemandOf(page).period > 0 ? 1 : 0;
  EXPECT_LE(locked, 2);
}

TEST_F(LearningTest, NoPageIsFetchedMoreOftenThanItIsRead) {
  for (const double reads : {0.02, 0.3, 1.0, 5.0, 15.0}) {
    for (const double changes : {0.01, 1.0, 30.0})
      Add(absl::StrCat("/", reads, "/", changes), Poisson(reads, 0, 300),
          Poisson(changes, 0, 400));
  }
  Run({.budget = 1000}, 0);
  for (const PageTally& page : tallies_) EXPECT_LE(page.fetches, page.reads);
  EXPECT_LT(refreshes_.back(), 330);
}

TEST_F(LearningTest, ARouteThatForcesPushIsPolledWithoutReaders) {
  workload_.pages[Add("/", Poisson(1, 0, 60), Poisson(0.1))].rules.mode =
      Mode::kPush;
  Run({.budget = 1}, 0);
  EXPECT_GT(refreshes_.back(), kSeconds - 120);
}

TEST_F(LearningTest, AReaderWaitsOnlyWhenThatIsWorthTheWaitCost) {
  const PageIndex page = Add("/", Poisson(0.05), Poisson(0.5));
  EXPECT_GT(Run({.budget = 10, .wait_cost = 1}, 300).wait_share, 0.8);
  EXPECT_LT(AgeOf(page), 0.2);
  EXPECT_LT(Run({.budget = 10, .wait_cost = 300}, 300).wait_share, 0.05);
}

TEST_F(LearningTest, ALongWindowTakesABurstAndHoldsOverItsSpan) {
  for (int i = 0; i < 60; ++i)
    Add(absl::StrCat("/", i), Poisson(0.5), Both({600}, Poisson(1, 1000)));
  const auto age_of_the_burst = [&](Duration window) {
    workload_.changes.events.erase(
        std::ranges::remove_if(
            workload_.changes.events,
            [](const Event& event) { return event.time > 600; })
            .begin(),
        workload_.changes.events.end());
    return Run({.budget = 1, .polled = false, .budget_window = window}, 500)
        .mean_age;
  };
  Run({.budget = 1, .polled = false, .budget_window = 5min}, 0);
  EXPECT_LE(MostRefreshesIn(300), 301);
  EXPECT_GT(MostRefreshesIn(10), 40);
  const double with_long_window = age_of_the_burst(5min);
  EXPECT_LT(with_long_window, age_of_the_burst(10s) / 20);
  EXPECT_EQ(MostRefreshesIn(10), 11);
}

}  // namespace
}  // namespace freshet
