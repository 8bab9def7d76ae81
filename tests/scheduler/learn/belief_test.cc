// Beliefs about one page, and the groups that they start from.

#include "scheduler/learn/belief.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "scheduler/learn/change_history.h"
#include "scheduler/learn/page_groups.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;

double MeanRate(const ChangeHistory& page, const GroupPrior& prior,
                double horizon = 10) {
  const ChangeEstimate estimate = page.Estimate(prior, horizon);
  return estimate.rate * estimate.credence;
}

TEST(BeliefTest, ASummaryGivesTheBeliefsOwnChanceOfAChange) {
  const ByRate belief = Mixture(Around(1e-9, 0.1), Around(0.1, 0.1), 0.2);
  for (const double horizon : {0.01, 1.0, 30.0}) {
    const ChangeEstimate estimate = Summary(belief, horizon);
    EXPECT_NEAR(estimate.rate, 0.1, 1e-3) << horizon;
    EXPECT_NEAR(estimate.credence, 0.2, 1e-3) << horizon;
  }
}

TEST(BeliefTest, ASummaryIsFiniteForEveryRateAndHorizon) {
  for (const float rate : kRates) {
    for (const double horizon : {0.0, 1e-3, 1.0, 1e5, kInfinity}) {
      const ChangeEstimate estimate = Summary(Around(rate, 0.1), horizon);
      EXPECT_TRUE(estimate.rate > 0 && std::isfinite(estimate.rate))
          << rate << " " << horizon;
      EXPECT_TRUE(estimate.credence > 0 && estimate.credence <= 1)
          << rate << " " << horizon;
    }
  }
}

TEST(ChangeHistoryTest, FindsASteadyRateAndFollowsItsEnd) {
  const GroupPrior prior = FitPrior({});
  std::mt19937_64 random(1);
  ChangeHistory page;
  std::vector<double> rates;
  for (int poll = 0; poll < 2000; ++poll) {
    page.OnPoll(
        prior,
        {2s, std::bernoulli_distribution(-std::expm1(-0.15 * 2))(random)}, 100);
    rates.push_back(MeanRate(page, prior, 2));
  }
  std::ranges::sort(rates);
  // It lies between two of the rates that a belief has.
  EXPECT_GT(rates[1000], 0.1);
  EXPECT_LT(rates[1000], 0.22);
  for (int poll = 0; poll < 20; ++poll) page.OnPoll(prior, {100s, false}, 100);
  EXPECT_LT(MeanRate(page, prior), 1e-3);
}

TEST(ChangeHistoryTest,
     LastModifiedSeedsTheBeliefUnlessItIsTheTimeOfTheRender) {
  const GroupPrior prior = FitPrior({});
  const auto chance_in_a_minute = [&](double unmodified_for) {
    ChangeHistory page;
    page.SeedWith(unmodified_for);
    const ChangeEstimate estimate = page.Estimate(prior, 60);
    return estimate.credence * -std::expm1(-60 * estimate.rate);
  };
  EXPECT_EQ(chance_in_a_minute(1), chance_in_a_minute(-5));
  EXPECT_GT(chance_in_a_minute(30), 0.25);
  EXPECT_LT(chance_in_a_minute(30 * 86400), 0.02);
}

TEST(ChangeHistoryTest, ASurgeOfReadersMakesAQuietPageSuspect) {
  const GroupPrior prior = FitPrior({});
  ChangeHistory page;
  page.OnPoll(prior, {1h, false}, 100);
  const double quiet = MeanRate(page, prior);
  page.OnSurge(600);
  EXPECT_GT(MeanRate(page, prior), 100 * quiet);
  for (const Duration gap : {603s, 10s, 60s, 600s, 3600s})
    page.OnPoll(prior, {gap, false}, 100);
  EXPECT_LT(MeanRate(page, prior), 2 * quiet);
}

TEST(ChangeHistoryTest, APageThatHasLookedAlikeMustDifferInManyMoreLooks) {
  const GroupPrior prior = FitPrior({});
  ChangeHistory page;
  const auto look = [&](bool differs) {
    for (int poll = 0; poll < 10'000 && !page.WantsSecondLook(); ++poll)
      page.OnPoll(prior, {1s, true, true}, 100);
    page.OnPoll(prior, {10ms, differs, differs, true}, 100);
  };
  const auto looks_until_named = [&] {
    int looks = 0;
    for (; looks < 100 && !page.Estimate(prior, 1).differs_each_time; ++looks)
      look(true);
    return looks;
  };
  EXPECT_EQ(looks_until_named(), 5);
  look(false);
  EXPECT_EQ(looks_until_named(), 40);
}

TEST(ChangeHistoryTest, WhatIsSavedLoadsAndOtherBytesDoNot) {
  const GroupPrior prior = FitPrior({});
  ChangeHistory page;
  for (const bool changed : {false, true, false, true})
    page.OnPoll(prior, {20s, changed}, 100);
  const std::string saved = page.Save();
  ChangeHistory loaded;
  ASSERT_TRUE(loaded.Load(saved));
  EXPECT_NEAR(MeanRate(loaded, prior) / MeanRate(page, prior), 1, 0.01);
  EXPECT_FALSE(ChangeHistory().Load(saved.substr(1)));
  for (size_t byte = 0; byte < saved.size(); ++byte) {
    std::string damaged = saved;
    damaged[byte] = '\xff';
    ChangeHistory other;
    other.Load(damaged);
    EXPECT_TRUE(std::isfinite(MeanRate(other, prior))) << byte;
  }
}

TEST(GroupPriorTest, ManyQuietPagesSpeakForANewOne) {
  const ChangeHistory unseen;
  EXPECT_GT(MeanRate(unseen, FitPrior({})), 1e-2);
  EXPECT_LT(MeanRate(unseen, FitPrior(std::vector<FirstEvidence>(500, {100}))),
            10.0 / (500 * 100));
  EXPECT_GT(MeanRate(unseen, FitPrior(std::vector<FirstEvidence>(20, {0, 10}))),
            0.2);
}

TEST(TraitsTest, KeepWhatPagesMayShareAndDropWhatNamesOne) {
  EXPECT_THAT(
      TraitNames({.target = "/shop/12/item-993.json?view=stock&id=7&x=1"}),
      ElementsAre("under /shop/", "named item-*", "ending in .json",
                  "with ?view=stock", "with ?id=*", "in the subfolder */"));
  EXPECT_THAT(
      TraitNames(
          {"/", "a.example", 404, "text/html; charset=utf-8", "post-17", 60s}),
      ElementsAre("at the top", "of status 404", "named /", "of type text/html",
                  "kept for a minute or two", "tagged post-*", "on a.example"));
  EXPECT_EQ(TraitNames({.target = "/f/9fc3a1b2"}),
            TraitNames({.target = "/f/c0ffee42"}));
  for (const std::string& name :
       TraitNames({.target = "/" + std::string(9000, 'x') + "/y"}))
    EXPECT_LT(name.size(), 60);
}

class PageGroupsTest : public testing::Test {
 protected:
  void Add(const std::string& target, bool changes, absl::string_view type = "",
           float reads = 1) {
    sample_.push_back({groups_.Note({.target = target, .content_type = type}),
                       changes ? FirstEvidence{0, 20} : FirstEvidence{600},
                       reads});
  }
  PageGroups::Group GroupOf(const std::string& target,
                            absl::string_view type = "") {
    return groups_.GroupOf(
        groups_.Note({.target = target, .content_type = type}));
  }
  double RateOf(const std::string& target, absl::string_view type = "") {
    return MeanRate(ChangeHistory(), groups_.prior(GroupOf(target, type)));
  }

  PageGroups groups_;
  std::vector<CensusEntry> sample_;
};

TEST_F(PageGroupsTest, LearnsWhicheverTraitPredicts) {
  for (int i = 0; i < 40; ++i) {
    Add(absl::StrCat("/item/", i, "/price"), true);
    Add(absl::StrCat("/item/", i, "/photo"), false);
    Add(absl::StrCat("/index.php?page=live&id=", i), true);
    Add(absl::StrCat("/index.php?page=about&id=", i), false);
    Add(absl::StrCat("/o/", i), i % 2 == 0,
        i % 2 == 0 ? "application/json" : "image/png");
  }
  groups_.Fit(sample_);
  EXPECT_GT(RateOf("/item/99/price"), 100 * RateOf("/item/99/photo"));
  EXPECT_GT(RateOf("/index.php?page=live&id=99"),
            100 * RateOf("/index.php?page=about&id=99"));
  EXPECT_GT(RateOf("/o/99", "application/json"),
            100 * RateOf("/o/99", "image/png"));
  EXPECT_THAT(groups_.name(GroupOf("/item/99/price")),
              HasSubstr("under /item/"));
}

TEST_F(PageGroupsTest, AFolderThatNobodyHasPolledDoesNotInheritTheStaticFiles) {
  for (int i = 0; i < 500; ++i) Add(absl::StrCat("/img/", i), false);
  sample_.push_back({groups_.Note({.target = "/live/1"}), {}, 20});
  groups_.Fit(sample_);
  EXPECT_GT(RateOf("/live/2"), 100 * RateOf("/img/900"));
}

TEST_F(PageGroupsTest, TheirNumberIsBounded) {
  for (int i = 0; i < 1000; ++i) {
    const std::string word = {static_cast<char>('g' + i % 10),
                              static_cast<char>('g' + i / 10 % 10)};
    Add(absl::StrCat("/x/", word, "-", i), (i + i / 10) % 2 == 0);
  }
  groups_.Fit(sample_);
  EXPECT_EQ(groups_.size(), PageGroups::kMostGroups);
}

}  // namespace
}  // namespace freshet
