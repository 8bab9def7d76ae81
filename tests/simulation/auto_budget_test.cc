// `--budget auto`, before origins of known capacity.

#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <iostream>
#include <random>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"
#include "tests/support/worker_pool.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

struct Origin {
  double capacity;  // In requests a second.
  size_t workers;
  double spread = 0;  // Of the logarithm of its service time.
};

struct Figures {
  double slowdown =
      0;  // The 95th percentile of latency, over the unloaded one.
  double mean_age = 0;
  double load = 0;
};

// A site that changes three times as fast as its origin can render.
class HungrySite {
 public:
  HungrySite(Origin origin, double budget, bool finds_budget)
      : origin_(origin),
        site_({.scheduler = {.budget = budget, .polled = false},
               .finds_budget = finds_budget},
              1),
        pool_(origin.workers, [this] { return ServiceTime(); }),
        changes_(
            std::max<size_t>(15, static_cast<size_t>(origin.capacity / 5))) {
    site_.origin.latency = [this] {
      const Duration latency = pool_.Admit(site_.now());
      latencies_.push_back(ToSeconds(latency));
      return latency;
    };
    Repeat(3 * origin.capacity, [this] { Change(); });
    Repeat(std::max(3 * origin.capacity, 100.0), [this] { Read(); });
    Repeat(origin.capacity, [this] {
      if (std::bernoulli_distribution(other_share)(site_.random()))
        pool_.Admit(site_.now());
    });
  }

  Figures Run(Duration duration) {
    latencies_.clear();
    age_ = reads_ = 0;
    site_.Run(duration);
    std::ranges::sort(latencies_);
    const double unloaded = MedianSeconds() * std::exp(1.645 * origin_.spread);
    return {latencies_.empty()
                ? 0
                : latencies_[latencies_.size() * 95 / 100] / unloaded,
            age_ / reads_,
            static_cast<double>(latencies_.size()) / ToSeconds(duration)};
  }

  double budget() const {
    return site_.server().site().options().scheduler.budget;
  }
  SimulatedSite& site() { return site_; }

  double other_share = 0;  // Of the origin's capacity, which others take.
  bool is_changing = true;

 private:
  double MedianSeconds() const {
    return static_cast<double>(origin_.workers) / origin_.capacity /
           std::exp(origin_.spread * origin_.spread / 2);
  }
  Duration ServiceTime() {
    return FromSeconds(
        MedianSeconds() *
        std::exp(origin_.spread * std::normal_distribution()(site_.random())));
  }

  void Repeat(double rate, const std::function<void()>& task) {
    site_.After(
        FromSeconds(std::exponential_distribution(rate)(site_.random())),
        [=, this] {
          task();
          Repeat(rate, task);
        });
  }

  void Change() {
    if (!is_changing) return;
    const size_t page = site_.random()() % changes_.size();
    site_.page(absl::StrCat("/", page)).Change();
    changes_[page].push_back(site_.now());
    site_.Notify(Path(absl::StrCat("/", page)));
  }

  void Read() {
    const size_t page = site_.random()() % changes_.size();
    site_.StartRead(
        0, absl::StrCat("/", page), {},
        [this, page](const SimulatedSite::Reading& reading) {
          if (reading.status() != 200) return;
          const size_t version = std::stoul(reading.body().substr(1));
          ++reads_;
          if (version <= changes_[page].size())
            age_ += std::max(
                ToSeconds(reading.asked_at - changes_[page][version - 1]), 0.0);
        });
  }

  const Origin origin_;
  SimulatedSite site_;
  WorkerPool pool_;
  std::vector<std::vector<Instant>> changes_;  // By page.
  std::vector<double> latencies_;
  double age_ = 0;
  double reads_ = 0;
};

using AutoBudgetTest = testing::TestWithParam<Origin>;

// Long enough for a thousand fetches, and for several probes.
Duration SpanFor(const Origin& origin) {
  return FromSeconds(std::max(2000 / origin.capacity, 60.0));
}

TEST_P(AutoBudgetTest,
       IsNearlyAsFreshAsTheBestFixedBudgetThatKeepsLatencyDown) {
  const Origin origin = GetParam();
  HungrySite found(origin, 10'000, true);
  found.Run(40s);
  const Figures figures = found.Run(SpanFor(origin));
  EXPECT_LT(figures.slowdown, 1.5);

  Figures best;
  for (double share = 1; best.slowdown == 0 || best.slowdown >= 1.5;
       share *= 0.85) {
    HungrySite fixed(origin, share * origin.capacity, false);
    fixed.Run(15s);
    best = fixed.Run(SpanFor(origin) / 2);
  }
  EXPECT_LT(figures.mean_age, 1.5 * best.mean_age);
  std::cout << "Found: load " << figures.load << ", p95 times "
            << figures.slowdown << ", age " << figures.mean_age
            << ". Best fixed: load " << best.load << ", age " << best.mean_age
            << ".\n";
}

TEST_P(AutoBudgetTest, YieldsWithinTenSecondsToOtherTrafficAndComesBack) {
  const Origin origin = GetParam();
  HungrySite found(origin, 10'000, true);
  found.Run(40s);
  const double before = found.Run(20s).load;
  found.other_share = 0.5;
  found.Run(10s);
  const double during = found.Run(20s).load;
  EXPECT_LT(during, 0.5 * origin.capacity);
  EXPECT_LT(during, 0.75 * before);
  found.other_share = 0;
  found.Run(100s);
  const double after = found.Run(20s).load;
  EXPECT_GT(after, 0.6 * before);
  std::cout << "Load before, during and after: " << before << ", " << during
            << ", " << after << ".\n";
}

INSTANTIATE_TEST_SUITE_P(Origins, AutoBudgetTest,
                         testing::Values(Origin{5, 1}, Origin{5, 2, 0.4},
                                         Origin{50, 2}, Origin{50, 8, 0.4},
                                         Origin{500, 8, 0.2}));

TEST(FoundBudgetTest, KeepsToItsCeiling) {
  HungrySite found({50, 8}, 7, true);
  found.Run(30s);
  EXPECT_EQ(found.budget(), 7);
  EXPECT_NEAR(found.Run(30s).load, 6.7, 0.4);
}

TEST(FoundBudgetTest, DoesNotGrowForASiteThatIsFreshAlready) {
  HungrySite found({50, 8}, 10'000, true);
  found.is_changing = false;
  found.Run(5s);
  const double after_cold_start = found.budget();
  found.Run(120s);
  EXPECT_LE(found.budget(), after_cold_start);
}

TEST(FoundBudgetTest, FollowsTheBackendsThatAreUpAsDoesTheLimit) {
  HungrySite found({50, 8}, 10'000, true);
  found.Run(40s);
  Site& site = found.site().server().site();
  const auto limit = [&] {
    return static_cast<double>(site.fetcher().gate().limit().limit());
  };
  const double budget_of_both = found.budget();
  const double limit_of_both = limit();
  site.OnBackends({{"a", true}, {"b", false}});
  EXPECT_NEAR(found.budget(), budget_of_both / 2, 0.01);
  EXPECT_NEAR(limit(), limit_of_both / 2, 0.5);
  site.OnBackends({{"a", true}, {"b", true}});
  EXPECT_NEAR(found.budget(), budget_of_both, 0.01);
  EXPECT_NEAR(limit(), limit_of_both, 1);
}

TEST(FoundBudgetTest, IsCutWhenErrorsRiseThoughLatencyDoesNot) {
  HungrySite found({50, 8}, 30, true);
  found.Run(40s);
  ASSERT_EQ(found.budget(), 30);
  for (int page = 0; page < 15; ++page) {
    found.site().page(absl::StrCat("/", page)).script =
        [](const HttpRequest& /*request*/) { return HttpResponse{500}; };
  }
  found.Run(5s);
  EXPECT_LT(found.budget(), 8);
}

}  // namespace
}  // namespace freshet
