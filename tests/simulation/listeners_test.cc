// What listeners do to the plan.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/simulation/edge_feeds.h"
#include "tests/simulation/screen.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class ListenersTest : public testing::TestWithParam<bool> {
 protected:
  static constexpr double kBudget = 5;

  void Listen(const std::string& target, int count) {
    site_.page(target).headers = {{"Cache-Control", "max-age=3600"}};
    for (int i = 0; i < count; ++i) {
      screens_
          .emplace_back(Url{"example.com", target},
                        [=, this](const std::string& body) {
                          shown_[target] = std::stoi(body.substr(1));
                        })
          .Connect(site_.now(), edge_.feeds());
    }
  }

  // Changes each page about once a second, and returns for what share of the
  // time its listeners lacked a change.
  std::map<std::string, double> StaleShares(Duration span) {
    std::map<std::string, double> shares;
    constexpr Duration kStep = 50ms;
    for (Duration passed{}; passed < span; passed += kStep, site_.Run(kStep)) {
      for (const auto& [target, version] : shown_) {
        if (version != site_.page(target).version)
          shares[target] += ToSeconds(kStep) / ToSeconds(span);
        if (site_.random()() % 20 != 0) continue;
        site_.page(target).Change();
        if (!GetParam()) site_.Notify(Path(target));
      }
    }
    return shares;
  }

  SimulatedSite site_{{.scheduler = {.budget = kBudget, .polled = GetParam()}},
                      1};
  EdgeFeeds edge_{site_, 0};
  std::map<std::string, int> shown_;
  std::deque<Screen> screens_;
};

INSTANTIATE_TEST_SUITE_P(IsPolled, ListenersTest, testing::Bool());

TEST_P(ListenersTest, KeepAPageFreshWithinTheBudgetAndLetItGoWhenTheyLeave) {
  Listen("/score", 1);
  EXPECT_LT(StaleShares(60s)["/score"], 0.3);
  EXPECT_LE(BusiestWindow(site_.origin_request_times(), 10s), 11 * kBudget);

  screens_.clear();
  StaleShares(120s);
  const size_t before = site_.origin_request_times().size();
  StaleShares(60s);
  EXPECT_LE(site_.origin_request_times().size() - before, 2);
  EXPECT_TRUE(edge_.feeds().empty());
}

TEST_P(ListenersTest, KeepToTheBudgetEvenIfTheirPagesExpireAtOnce) {
  for (int i = 0; i < 30; ++i) {
    const std::string target = "/" + std::to_string(i);
    Listen(target, 1);
    site_.page(target).headers = {
        {"Cache-Control", i == 0 ? "no-cache" : "max-age=1"}, {"ETag", ""}};
  }
  StaleShares(30s);
  const std::map<std::string, int> before = shown_;
  const size_t requests = site_.origin_request_times().size();
  StaleShares(60s);
  EXPECT_LE(site_.origin_request_times().size() - requests, 61 * kBudget);
  ASSERT_EQ(before.size(), 30);
  for (const auto& [target, version] : before)
    EXPECT_GT(shown_[target], version + 30) << target;
}

TEST_P(ListenersTest, ThePageWithMoreOfThemIsTheFresher) {
  Listen("/final", 200);
  for (int i = 0; i < 10; ++i) Listen("/friendly/" + std::to_string(i), 1);
  StaleShares(30s);
  std::map<std::string, double> shares = StaleShares(120s);
  EXPECT_LT(shares["/final"], shares["/friendly/0"] / 1.5);
  EXPECT_LT(shares["/friendly/0"], 1);
}

}  // namespace
}  // namespace freshet
