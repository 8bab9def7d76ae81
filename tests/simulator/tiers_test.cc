#include <array>
#include <cmath>
#include <iostream>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "gmock/gmock.h"
#include "simulator/tiers/hop_model.h"
#include "simulator/tiers/page_model.h"
#include "simulator/tiers/tier_file.h"
#include "tests/support/scratch.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;

// Table 1 of Baentsch and others, for the levels from 0 to 5.
constexpr std::array kArity = {1.0, 5.0, 10.0, 15.0, 50.0, 20.0};
constexpr std::array kHits = {0.4, 0.3, 0.2, 0.15, 0.1, 0.075};
constexpr std::array kValidationHits = {0.0, 0.001, 0.005, 0.02, 0.05, 0.3};
constexpr std::array kFailures = {1e-4, 1e-5, 5e-6, 2e-6, 1e-6, 1e-7};

// The levels from 1 to `caches` keep their caches.
Hierarchy TableOne(size_t caches, double validations, bool has_client_cache) {
  Hierarchy web{.page_size = 8000, .validations = validations};
  web.tiers = {{.failure_rate = 1e-5},
               {.hops = 8,
                .hit_rate = 0.8,
                .validation_hit_rate = 0.8,
                .failure_rate = 2e-6 + 7 * 1e-7}};
  for (size_t level = 5; level > 0; --level) {
    const double kept = level <= caches ? 1 : 0;
    web.tiers.push_back({.fan_out = kArity[level],
                         .hops = 2,
                         .hit_rate = kept * kHits[level],
                         .validation_hit_rate = kept * kValidationHits[level],
                         .failure_rate = kFailures[level]});
  }
  if (has_client_cache) web.tiers.push_back({.hops = 0, .hit_rate = kHits[0]});
  return web;
}

// H by the paper's own recursion, written out.
double HopsByTheEquations(size_t caches, double ims, bool has_client_cache) {
  double served = 0;
  double hops = 0;
  for (size_t j = has_client_cache ? 0 : 1; j <= caches; ++j) {
    const double here =
        (1 - served) * (kHits[j] * (1 - ims) + kValidationHits[j] * ims);
    hops += static_cast<double>(j) * 2 * here;
    served += here;
  }
  return hops + (1 - served) * (0.8 * (5 + 13) + 0.2 * (5 + 14));
}

// It prints the comparison with their Table 2, of which no cell matches. The
// paper does not give P_Refresh or P_Acc, nor say which caches remain when
// there are two or one. Here they are 0 and 1, the levels from 1 up remain, and
// dist_r is 1, as in their Table 3. The equations start at level 1, but Table 1
// has a client's cache at level 0, so both readings are shown, without the
// client's own failures. The order of the hops agrees, and so do the bytes for
// each hop. Their failures are 1.5 to 3.8 times these if they are percentages,
// which the paper does not say.
TEST(HopModelTest, ItFollowsThePapersEquations) {
  struct Cell {
    size_t caches;
    double validations;
    double hops;
    double failures;
  };
  for (const Cell& cell : {Cell{5, 0.1, 6.75081, 0.00265},
                           {5, 0.2, 7.64484, 0.00294},
                           {2, 0.1, 9.6357, 0.0042},
                           {2, 0.2, 10.49201, 0.00442},
                           {1, 0.1, 9.94194, 0.00469},
                           {1, 0.2, 10.81204, 0.00486}}) {
    for (const bool has_client_cache : {false, true}) {
      const RequestCost cost = CostWithCaching(
          TableOne(cell.caches, cell.validations, has_client_cache));
      EXPECT_NEAR(
          cost.hops,
          HopsByTheEquations(cell.caches, cell.validations, has_client_cache),
          1e-9);
      EXPECT_NEAR(cost.bytes, 8000 * cost.hops, 1e-6);
      std::cout << absl::StrFormat(
          "%d caches, IMS %.1f, from level %d: %.2f hops (%.2f), %.0f bytes, "
          "failures %.5f%% (%.5f)\n",
          cell.caches, cell.validations, has_client_cache ? 0 : 1, cost.hops,
          cell.hops, cost.bytes, 100 * cost.failures, cell.failures);
    }
  }
}

Hierarchy ThreeTiers() {
  return {
      .tiers = {{.fan_out = 3, .delay = 0.04, .hops = 5, .failure_rate = 0.01},
                {.fan_out = 10,
                 .delay = 0.01,
                 .hops = 2,
                 .hit_rate = 0.5,
                 .failure_rate = 0.001},
                {.delay = 0.005, .hit_rate = 0.8}},
      .page_size = 1000,
      .request_rate = 100,
      .max_age = 2,
      .tolerable_wait = 0.03};
}

TEST(HopModelTest, AReplicaAnswersEvenReloadsAndItsUpdatesCostBytes) {
  Hierarchy tree = ThreeTiers();
  const RequestCost cached = CostWithCaching(tree);
  EXPECT_NEAR(cached.hops, 1 + 0.2 * 2 + 0.1 * 5, 1e-12);
  EXPECT_NEAR(cached.latency, 0.01 + 0.2 * 0.02 + 0.1 * 0.08, 1e-12);
  EXPECT_NEAR(cached.failures, 0.2 * 0.001 + 0.1 * 0.01, 1e-12);
  EXPECT_EQ(CostWithReplication(tree).hops, cached.hops);

  tree.reloads = 1;
  tree.replicated_reads = 0.5;
  tree.replicated_update_rate = 2;
  tree.tiers[1].replica_share = 1;
  tree.tiers[2].replica_share = 0.4;
  const RequestCost replicated = CostWithReplication(tree);
  EXPECT_THAT(replicated.served,
              testing::Pointwise(testing::DoubleNear(1e-12), {0.5, 0.3, 0.2}));
  EXPECT_NEAR(replicated.update_bytes, 2 * 1000 * (3 * 5 + 0.4 * 30 * 2) / 100,
              1e-9);
}

TEST(HopModelTest, ReplicatingEverythingToTheClientRemovesEveryHopAndFailure) {
  Hierarchy web = TableOne(5, 0.1, true);
  web.replicated_reads = web.tiers.back().replica_share = 1;
  EXPECT_EQ(CostWithReplication(web).hops, 0);
  EXPECT_EQ(CostWithReplication(web).failures, 0);
}

TEST(PageModelTest, PullsFollowRodriguezsEquations) {
  // Each edge wants a version with the chance p, and reads 0.3 times a second.
  const Delivery delivery = DeliveryOf(ThreeTiers(), {"/", 9, 0.1});
  const double p = 1 - std::exp(-3);
  EXPECT_NEAR(delivery.into[2].polls, 30 * 0.3 / (1 + 0.3 * 2), 1e-12);
  EXPECT_NEAR(delivery.into[1].polls, 0.3 * 10 * 3 / (1 + 0.3 * 10 * 2), 1e-12);
  EXPECT_NEAR(delivery.unicast_bytes, 100 * 7 * 30 * p, 1e-6);
  EXPECT_NEAR(delivery.pull_bytes,
              100 * (2 * 30 * p + 5 * 3 * (1 - std::pow(1 - p, 10))), 1e-6);
  EXPECT_NEAR(delivery.push_bytes, 100 * (2 * 30 + 5 * 3), 1e-6);
  EXPECT_EQ(DeliveryOf(ThreeTiers(), {"/", 9, 0}).pull_bytes, 0);
  EXPECT_EQ(DeliveryOf(ThreeTiers(), {"/", 0, 5}).pull_bytes, 0);
}

TEST(PageModelTest, APageIsKeptWhereTheRadiiMeet) {
  Hierarchy tree = ThreeTiers();
  EXPECT_EQ(PushRadius(tree, {"/", 1, 20}), 2);
  EXPECT_EQ(PushRadius(tree, {"/", 1, 22}), 1);
  EXPECT_EQ(PushRadius(tree, {"/", 1, 26}), 0);
  EXPECT_EQ(PullRadius(tree), 2);
  EXPECT_EQ(BestTier(tree, 2), 1);
  EXPECT_EQ(BestTier(tree, 0), std::nullopt);
  tree.tolerable_wait = 1;
  EXPECT_EQ(BestTier(tree, 0), 0);
  tree.tolerable_wait = 0.001;
  EXPECT_EQ(BestTier(tree, 2), std::nullopt);
}

constexpr const char* kFile = R"(page_size = "2KiB"
[[tier]]
fan_out = 30
delay = "40ms"
[[tier]]
hit_rate = "90%"
[[page]]
path = "/"
request_rate = 5
update_rate = 0.5
)";

absl::StatusOr<Hierarchy> Read(const std::string& content) {
  const Scratch scratch;
  return ReadTierFile(scratch.Write("t.toml", content));
}

TEST(TierFileTest, ItIsReadHoweverItWasSaved) {
  std::string utf16 = "\xFF\xFE";
  for (const char c : std::string(kFile)) utf16 += {c, '\0'};
  for (const std::string& content :
       {std::string(kFile), utf16, std::string("\xEF\xBB\xBF") + kFile,
        absl::AsciiStrToUpper(kFile),
        absl::StrReplaceAll(kFile, {{"\n", "\r\n"}}),
        absl::StrReplaceAll(kFile, {{"\n", "\r"}})}) {
    const absl::StatusOr<Hierarchy> tree = Read(content);
    ASSERT_TRUE(tree.ok()) << tree.status();
    EXPECT_EQ(tree->page_size, 2048);
    EXPECT_EQ(tree->NodesAt(1), 30);
    EXPECT_DOUBLE_EQ(tree->tiers[0].delay, 0.04);
    EXPECT_DOUBLE_EQ(tree->tiers[1].hit_rate, 0.9);
    EXPECT_EQ(tree->pages.at(0).update_rate, 0.5);
  }
}

TEST(TierFileTest, TiersKeepTheirOrderInAnyLetterCase) {
  const absl::StatusOr<Hierarchy> tree =
      Read("[[tier]]\nhops = 1\n[[Tier]]\nhops = 2\n[[tier]]\nhops = 3\n");
  ASSERT_TRUE(tree.ok()) << tree.status();
  EXPECT_THAT(tree->tiers,
              testing::ElementsAre(testing::Field(&Tier::hops, 1),
                                   testing::Field(&Tier::hops, 2),
                                   testing::Field(&Tier::hops, 3)));
}

TEST(TierFileTest, AMistakeIsNamedWithItsLine) {
  const auto error = [](const char* right, const char* wrong) {
    return ErrorOf(Read(absl::StrReplaceAll(kFile, {{right, wrong}})));
  };
  EXPECT_THAT(error("\"90%\"", "90"),
              AllOf(HasSubstr("t.toml:6"), HasSubstr("from 0 to 1")));
  EXPECT_THAT(error("30", "nan"), HasSubstr("t.toml:3"));
  EXPECT_THAT(error("delay", "dealy"),
              AllOf(HasSubstr("t.toml:4"), HasSubstr("dealy")));
  EXPECT_THAT(error("update_rate = 0.5", ""),
              AllOf(HasSubstr("t.toml:7"), HasSubstr("update_rate")));
  EXPECT_THAT(error("\"40ms\"", "40ms"), HasSubstr("t.toml:4"));
  EXPECT_THAT(error("page_size = \"2KiB\"", "replicated_update_rate = 1"),
              HasSubstr("request_rate"));
  EXPECT_THAT(error("hit_rate = \"90%\"", "fan_out = 2"),
              AllOf(HasSubstr("t.toml:6"), HasSubstr("in the tier above")));
  EXPECT_THAT(ErrorOf(Read("")), HasSubstr("has 0 [[tier]] tables"));
}

}  // namespace

}  // namespace freshet
