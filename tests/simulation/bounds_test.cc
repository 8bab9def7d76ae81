// What happens at the bound of a table, and to work that grows with the site.

#include "base/bounds.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <optional>
#include <string>

#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

const SiteOptions kNotified{.scheduler = {.budget = 1e6, .polled = false}};

bool WasReached(const std::string& bound) {
  MetricsPage page;
  WriteBoundMetrics(page);
  return page.Serialize().find(absl::StrCat("\"", bound, "\"} 0")) ==
         std::string::npos;
}

TEST(BoundsTest, AnEditAfterTooManyWritesInAnOutageIsStillPurged) {
  SimulatedSite site(kNotified, 2);
  site.Read(1, "/a");
  site.Disconnect(0);
  for (int i = 0; i < 10'001; ++i)
    site.Write(0, absl::StrCat("/beacon?", i), [] {});
  site.page("/a").Change();
  site.Write(0, "/a", [] {});
  EXPECT_TRUE(WasReached("pending_writes"));
  site.Connect(0);
  site.Run(1s);
  EXPECT_EQ(site.Read(1, "/a").body(), "v2");
}

TEST(BoundsTest, OneBeaconThatComesAgainAndAgainPurgesNothingElse) {
  SimulatedSite site(kNotified, 2);
  site.Read(1, "/a");
  site.Disconnect(0);
  for (int i = 0; i < 10'001; ++i) site.Write(0, "/beacon", [] {});
  site.Connect(0);
  site.Run(1s);
  EXPECT_FALSE(site.Read(1, "/a").waited());
}

TEST(BoundsTest, AnEdgeThatServedTooManyUrlsToListStillDoesNotGoBack) {
  for (const bool has_relay : {false, true}) {
    SimulatedSite site(kNotified, 2);
    site.choose_parent = [=](size_t edge) {
      return has_relay && edge == 1 ? std::optional<size_t>(0) : std::nullopt;
    };
    site.MakeRelays(has_relay ? 1 : 0);
    site.Run(1s);
    site.Read(0, "/a");
    site.Disconnect(1);
    for (int i = 0; i < 1100; ++i)
      site.Read(1, absl::StrCat("/", i, std::string(16'000, 'x')));
    EXPECT_TRUE(WasReached("direct_reads"));
    site.page("/a").Change();
    EXPECT_EQ(site.Read(1, "/a").body(), "v2");
    site.RestartEdge(1);
    site.Connect(1);
    site.Run(1s);
    EXPECT_EQ(site.Read(1, "/a").body(), "v2");
  }
}

class SweepTest : public testing::Test {
 protected:
  static constexpr int kPages = 12'000;

  SweepTest() {
    for (int page = 0; page < kPages; ++page) {
      site_.page(Target(page))
          .headers.Add("Cache-Tag", page % 10 == 0 ? "few" : "many");
      site_.StartRead(0, Target(page));
      if (page % 100 == 0) site_.Run(200ms);
    }
    site_.Run(5s);
  }

  static std::string Target(int page) { return absl::StrCat("/p/", page); }
  size_t Copies() const { return site_.edge(0).Report(site_.now()).copies; }

  SimulatedSite site_{kNotified, 1};
};

TEST_F(SweepTest, ALargePurgeGoesInSlicesAndCountsEachObjectOnce) {
  ASSERT_EQ(Copies(), kPages);
  std::optional<PurgeResult> result;
  site_.StartPurge(
      {.urls = {{"", Target(1)}}, .prefixes = {{"", "/p/1"}}, .tags = {"many"}},
      [&](const PurgeResult& done) { result = done; });
  EXPECT_GT(site_.server().site().catalog().body_bytes(), kPages)
      << "most are left";
  // A small purge does not wait for it.
  EXPECT_EQ(site_.Purge(Path(Target(20))).matched, 1);
  site_.Run(1s);
  ASSERT_TRUE(result);
  int named = 0;
  for (int page = 0; page < kPages; ++page)
    named += page % 10 != 0 || Target(page).starts_with("/p/1") ? 1 : 0;
  EXPECT_EQ(result->matched, named);
  EXPECT_THAT(result->unconfirmed_agents, testing::IsEmpty());
  EXPECT_EQ(Copies(), kPages - named - 1);
}

TEST_F(SweepTest, APatternNamesTheSameObjectsAsItsTag) {
  EXPECT_EQ(
      site_.Purge({.ban = Ban{.tags = *Pattern::Compile("^f.w$")}}).matched,
      kPages / 10);
  EXPECT_EQ(Copies(), kPages - kPages / 10);
}

TEST_F(SweepTest, AnEdgeThatLeavesDuringAPurgeIsNamed) {
  PurgeResult result;
  site_.StartPurge(Tag("many"),
                   [&](const PurgeResult& done) { result = done; });
  site_.Disconnect(0);
  site_.Run(1s);
  EXPECT_THAT(result.unconfirmed_agents, testing::ElementsAre("edge-0"));
  EXPECT_THAT(site_.Purge(Tag("few")).unconfirmed_agents, testing::IsEmpty());
}

TEST_F(SweepTest, AnEdgeThatComesBackDuringAPurgeKeepsNoPurgedCopy) {
  site_.Disconnect(0);
  site_.network_delay = [] { return 0ms; };
  site_.StartPurge(Tag("many"), [](const PurgeResult& /*result*/) {});
  site_.Connect(0);
  site_.Run(1s);
  EXPECT_EQ(Copies(), kPages / 10);
}

}  // namespace
}  // namespace freshet
