// What each edge is sent: which pages, in what form, and how fresh.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <array>
#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "freshet/v1/edge.pb.h"
#include "protocol/body_packing.h"
#include "scheduler/cost_model.h"
#include "scheduler/refined_planner.h"
#include "tests/simulation/page_traffic.h"
#include "tests/simulation/simulated_site.h"
#include "tests/support/changing_text.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using Profiles = std::vector<ChildProfile>;

constexpr size_t kPageSize = 30'000;

SiteOptions Notified(double budget = 100) {
  return {.scheduler = {.budget = budget, .polled = false}};
}

// One pushed page, /a, which changes each second.
class EdgePlansTest : public testing::Test {
 protected:
  void Start(Profiles edges, const SiteOptions& options = Notified(),
             size_t size = kPageSize) {
    text_ = {size, 1};
    site_ =
        std::make_unique<SimulatedSite>(std::vector{options}, std::move(edges));
    site_->page("/a").script = [this](const HttpRequest& /*request*/) {
      return HttpResponse{
          200, {{"Cache-Control", "max-age=3600"}}, text_.text()};
    };
  }

  // Each of `readers` reads ten times a second.
  void Run(int seconds, const std::vector<size_t>& readers) {
    for (int tenth = 0; tenth < 10 * seconds; ++tenth, site_->Run(100ms)) {
      if (tenth % 10 == 0) {
        text_.Edit();
        site_->Notify(Path("/a"));
      }
      for (const size_t edge : readers) site_->StartRead(edge, "/a");
    }
  }

  EdgeReport Report(size_t edge) const {
    return site_->edge(edge).Report(site_->now());
  }
  bool IsCurrentAt(size_t edge) {
    return site_->Read(edge, "/a").padded_body() == text_.text();
  }

  ChangingText text_{kPageSize, 1};
  std::unique_ptr<SimulatedSite> site_;
};

TEST_F(EdgePlansTest, APageGoesOnlyWhereItIsReadUnlessAnEdgeTakesAll) {
  Start({{}, {}, {.picks_pages = false}});
  Run(10, {0});
  EXPECT_EQ(Report(1).updates, 0);
  EXPECT_EQ(Report(2).copies, 1);
  const size_t fetches = site_->origin_request_times().size();
  EXPECT_TRUE(IsCurrentAt(1));
  EXPECT_EQ(site_->origin_request_times().size(), fetches);
}

TEST_F(EdgePlansTest, AnEdgeLetsGoOfAChangingPageThatItsReadersHaveLeft) {
  Start(Profiles(3));
  Run(10, {0, 1});
  site_->Read(2, "/a");
  Run(30, {0});
  EXPECT_EQ(Report(1).copies, 1);
  EXPECT_EQ(Report(2).copies, 0) << "one read is not worth as long";
  Run(150, {0});
  EXPECT_EQ(Report(0).unsubscriptions, 0);
  EXPECT_EQ(Report(1).copies, 0);
  EXPECT_EQ(site_->server().agents().Report(site_->now())[1].objects, 0);
  const uint64_t updates = Report(1).updates;
  Run(5, {0});
  EXPECT_EQ(Report(1).updates, updates);
  EXPECT_TRUE(IsCurrentAt(1));
}

TEST_F(EdgePlansTest, APageThatDoesNotChangeStaysWhileThereIsRoom) {
  Start(Profiles(2), {.scheduler = {.budget = 100}});
  site_->Read(1, "/a");
  for (int second = 0; second < 600; ++second, site_->Run(1s))
    site_->StartRead(0, "/a");
  EXPECT_GT(Report(1).updates, 5);
  EXPECT_EQ(Report(1).copies, 1);
}

TEST_F(EdgePlansTest, ARouteThatForcesPushAndHeuristicTwoReachEveryEdge) {
  SiteOptions forced = Notified();
  forced.rules.routes = RouteTable({{.rules = {.mode = Mode::kPush}}});
  SiteOptions thesis = Notified(2);
  thesis.scheduler.planner = Planner::kHeuristic2;
  for (const SiteOptions& options : {forced, thesis}) {
    Start(Profiles(2), options);
    Run(60, {0});
    EXPECT_EQ(Report(1).copies, 1);
    EXPECT_EQ(Report(1).unsubscriptions, 0);
  }
}

TEST_F(EdgePlansTest, OneDeltaServesEveryEdgeThatTakesIt) {
  for (const size_t size : {kPageSize, size_t{1} << 20}) {
    Start({{}, {}, {}, {.takes_packed_bodies = false}}, Notified(), size);
    Run(5, {0, 1, 2, 3});
    const size_t packed = site_->bytes_sent(0);
    const size_t whole = site_->bytes_sent(3);
    const uint64_t made = site_->server().agents().packer().deltas_made();
    Run(20, {0, 1, 2, 3});
    EXPECT_EQ(site_->server().agents().packer().deltas_made() - made, 20);
    EXPECT_GT(site_->bytes_sent(3) - whole, 20 * size);
    EXPECT_LT(site_->bytes_sent(0) - packed, size);
    EXPECT_EQ(Report(3).deltas, 0);
    EXPECT_TRUE(IsCurrentAt(0) && IsCurrentAt(3));
  }
}

TEST_F(EdgePlansTest, AnEdgeWithoutTheVersionBeforeGetsTheWholeCompressed) {
  Start(Profiles(2));
  Run(5, {0});
  const size_t before = site_->bytes_sent(1);
  EXPECT_TRUE(IsCurrentAt(1));
  EXPECT_LT(site_->bytes_sent(1) - before, kPageSize / 2);
  EXPECT_EQ(Report(1).deltas, 0);
}

TEST_F(EdgePlansTest, ARelayPassesOnDeltas) {
  Start(Profiles(2));
  site_->choose_parent = [](size_t edge) {
    return edge == 0 ? std::nullopt : std::optional<size_t>(0);
  };
  site_->MakeRelays(1);
  Run(5, {1});
  const uint64_t deltas = Report(1).deltas;
  Run(60, {1});
  EXPECT_EQ(Report(1).deltas - deltas, 60);
  EXPECT_TRUE(IsCurrentAt(1));
}

TEST_F(EdgePlansTest, ADamagedDeltaIsNeverServedAndTheWholeFollows) {
  for (const Mode mode : {Mode::kPush, Mode::kInvalidate}) {
    SiteOptions options = Notified();
    options.rules.routes = RouteTable({{.rules = {.mode = mode}}});
    Start(Profiles(1), options);
    site_->tamper = [](v1::ServerMessage& message) {
      for (v1::Event& event : *message.mutable_events()) {
        if (event.update().packed_against() == 0) continue;
        std::string& delta =
            *event.mutable_update()->mutable_response()->mutable_body();
        delta[delta.size() / 2] ^= 1;
      }
    };
    for (int change = 0; change < 5; ++change) {
      EXPECT_TRUE(IsCurrentAt(0));
      text_.Edit();
      site_->Notify(Path("/a"));
      site_->Run(2s);
    }
    EXPECT_GE(Report(0).failed_deltas, 4);
    EXPECT_EQ(Report(0).deltas, 0);
  }
}

TEST(BodyPackingTest, ADeltaNeedsItsOwnBaseAndAFrameItsSize) {
  ChangingText text(kPageSize, 1);
  const std::string base = text.text();
  text.Edit();
  const std::string delta = PackBody(text.text(), base);
  EXPECT_EQ(UnpackBody(delta, base).value(), text.text());
  EXPECT_FALSE(UnpackBody(delta).ok());
  EXPECT_FALSE(UnpackBody(delta, ChangingText(kPageSize, 2).text()).ok());
  EXPECT_FALSE(UnpackBody(delta.substr(0, delta.size() - 1), base).ok());
  EXPECT_FALSE(UnpackBody("").ok());
  EXPECT_FALSE(UnpackBody(PackBody(std::string(kLargestObject + 1, 'x'))).ok());
}

TEST(PackedBodiesTest, WhatIsKeptStaysWithinItsLimit) {
  PackedBodies packer(100'000);
  Copy copy{
      .version = 1,
      .body = std::make_shared<std::string>(ChangingText(kPageSize, 1).text())};
  for (uint64_t serial = 0; serial < 100; ++serial) {
    packer.OnReplaced(serial, copy, 2);
    EXPECT_LE(packer.memory_bytes(), 100'000);
  }
  copy.version = 2;
  EXPECT_EQ(packer.For(99, copy, 1).value_or(PackedBody()).base_version, 1);
  EXPECT_EQ(packer.For(0, copy, 1)
                .value_or(PackedBody{.bytes = nullptr, .base_version = 9})
                .base_version,
            0);
}

TEST(CopyLimitTest,
     TheServerRemembersABoundedNumberOfCopiesHoweverManyEdgesHoldThem) {
  SiteOptions options = Notified(10'000);
  options.max_memory = 2 << 20;
  SimulatedSite site(options, 10);
  for (int page = 0; page < 2000; ++page, site.Run(1ms)) {
    for (size_t edge = 0; edge < 10; ++edge)
      site.StartRead(edge, absl::StrCat("/", page));
  }
  site.Run(5s);
  ASSERT_EQ(site.server().site().catalog().size(), 2000);
  ASSERT_LT(site.server().CopyLimit(), 1500);
  for (const AgentReport& agent : site.server().agents().Report(site.now()))
    EXPECT_EQ(agent.objects, site.server().CopyLimit());
}

// Two edges read ten like pages each.
void ExpectTheModelsAges(SimulatedSite& site, size_t heavy, size_t light) {
  const std::vector<PageRates> rates(10, {20, 5});
  std::array traffic = {PageTraffic(site, "heavy.test/", {heavy}, rates),
                        PageTraffic(site, "light.test/", {light}, rates)};
  site.origin.latency = [] { return 2ms; };
  site.Run(20s);
  for (PageTraffic& one : traffic) one.StartMeasuring();
  site.Run(60s);
  Problem problem{.objects = std::vector<Demand>(20, {20, 5}),
                  .budget = 20,
                  .terms = {.wait_cost = 1, .origin_latency = 0.002}};
  for (size_t page = 0; page < 10; ++page) problem.objects[page].weight = 4;
  const Plan plan = PlanRefined(problem);
  for (size_t edge = 0; edge < 2; ++edge) {
    const double predicted =
        ExpectedAge(problem.objects[10 * edge], plan.policies[10 * edge]);
    EXPECT_NEAR(traffic[edge].mean_age(), predicted, 0.15 * predicted);
  }
  EXPECT_GT(traffic[1].mean_age(), 2 * traffic[0].mean_age());
}

TEST(WeightTest, AgesAtEdgesOfWeightFourAndOneAreAsTheModelPredicts) {
  SimulatedSite site({Notified(20)}, {{.weight = 4}, {}});
  ExpectTheModelsAges(site, 0, 1);
}

TEST(WeightTest, ItPassesThroughARelayWhoseOwnIsTheDefaultBelowIt) {
  for (const Profiles& edges : {Profiles{{}, {.weight = 4}, {}},
                                Profiles{{.weight = 4}, {}, {.weight = 1}}}) {
    SimulatedSite site({Notified(20)}, edges);
    site.choose_parent = [](size_t edge) {
      return edge == 0 ? std::nullopt : std::optional<size_t>(0);
    };
    site.MakeRelays(1);
    ExpectTheModelsAges(site, 1, 2);
  }
}

}  // namespace
}  // namespace freshet
