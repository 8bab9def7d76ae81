#include "simulator/fragment_advice.h"

#include <algorithm>
#include <iostream>
#include <random>
#include <vector>

#include "absl/strings/str_cat.h"
#include "gmock/gmock.h"
#include "scheduler/refined_planner.h"

namespace freshet {
namespace {

// Six pages, each with two to four of `fragments`, and a budget of a tenth to
// a half of their reads.
MappedSite RandomMap(size_t fragments, unsigned seed) {
  std::mt19937 random(seed);
  std::lognormal_distribution<double> rate(0, 1.5);
  MappedSite mapped;
  std::vector<size_t> order;
  for (size_t i = 0; i < fragments; ++i) {
    mapped.site.fragments.push_back({rate(random), 0.4});
    mapped.fragment_paths.push_back(absl::StrCat("/part/", i));
    order.push_back(i);
  }
  const double share = std::uniform_real_distribution(0.1, 0.5)(random);
  for (int page = 0; page < 6; ++page) {
    std::ranges::shuffle(order, random);
    mapped.site.pages.push_back(
        {2 * rate(random), {order.begin(), order.begin() + 2 + page % 3}});
    mapped.page_paths.push_back(absl::StrCat("/", page));
    mapped.site.budget += share * mapped.site.pages.back().request_rate;
  }
  return mapped;
}

double LeastCost(const MappedSite& mapped) {
  const std::vector<size_t> fragments = FoldableFragments(mapped);
  double least = kInfinity;
  for (size_t bits = 0; bits < size_t{1} << fragments.size(); ++bits) {
    std::vector<bool> is_split;
    is_split.reserve(fragments.size());
    for (size_t i = 0; i < fragments.size(); ++i)
      is_split.push_back((bits >> i & 1) != 0);
    least = std::min(least, CostOfSplitting(mapped.site, fragments, is_split));
  }
  return least;
}

TEST(FragmentAdviceTest, ItIsWithinTwoPercentOfExhaustiveSearch) {
  constexpr int kMaps = 40;
  int local_misses = 0;
  double worst_local = 1;
  for (int seed = 0; seed < kMaps; ++seed) {
    const MappedSite mapped = RandomMap(5 + seed % 5, seed);
    const double least = LeastCost(mapped);
    EXPECT_LE(AdviseOnFragments(mapped).cost, 1.02 * least) << seed;
    // The search that larger maps get.
    const double local = AdviseOnFragments(mapped, 0).cost;
    if (local > 1.02 * least) {
      ++local_misses;
      worst_local = std::max(worst_local, local / least);
    }
  }
  std::cout << "Local search missed by over 2% on " << local_misses
            << " maps, at worst by a factor of " << worst_local << ".\n";
  EXPECT_LE(local_misses, kMaps / 10);
}

TEST(FragmentAdviceTest, ItsExtremesAreWholePagesAndAllFragments) {
  const MappedSite mapped = RandomMap(6, 1);
  const FragmentedSite& site = mapped.site;
  const std::vector<size_t> all = FoldableFragments(mapped);
  const double whole = PlanRefined(WholePageProblem(site)).summary.cost;
  double parted = 0;
  for (const double cost :
       AssembledPageCosts(site, PlanRefined(FragmentProblem(site))))
    parted += cost;
  EXPECT_NEAR(CostOfSplitting(site, all, std::vector(all.size(), false)), whole,
              1e-3 * whole);
  EXPECT_NEAR(CostOfSplitting(site, all, std::vector(all.size(), true)), parted,
              1e-3 * parted);
}

TEST(FragmentAdviceTest, ATickerOnEveryPageIsSplitOutOfALargeSite) {
  MappedSite mapped{
      .site = {.fragments = {{5, 0.5}}, .pages = {}, .budget = 10},
      .page_paths = {},
      .fragment_paths = {"/ticker"}};
  for (size_t page = 1; page <= 40; ++page) {
    mapped.site.fragments.push_back({0.01, 0.5});
    mapped.fragment_paths.push_back(absl::StrCat("/story/", page));
    mapped.site.pages.push_back({10, {0, page}});
    mapped.page_paths.push_back(absl::StrCat("/", page));
  }
  const FragmentAdvice advice = AdviseOnFragments(mapped);
  EXPECT_THAT(advice.split, testing::Contains(0));
  EXPECT_LT(advice.cost,
            PlanRefined(WholePageProblem(mapped.site)).summary.cost / 10);
}

}  // namespace

}  // namespace freshet
