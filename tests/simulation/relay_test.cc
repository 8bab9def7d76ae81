// A relay between the server and two agents. The fault simulation has the rest.

#include <optional>

#include "base/json.h"
#include "gmock/gmock.h"
#include "server/admin/reports.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class SimulatedRelayTest : public testing::Test {
 protected:
  SimulatedRelayTest() {
    site_.choose_parent = [](size_t edge) {
      return edge == 0 ? std::nullopt : std::optional<size_t>(0);
    };
    site_.MakeRelays(1);
    site_.Run(1s);
  }

  size_t CopiesAt(size_t edge) const {
    return site_.edge(edge).Report(site_.now()).copies;
  }

  SimulatedSite site_{{.scheduler = {.budget = 100, .polled = false}}, 3};
};

TEST_F(SimulatedRelayTest, CollapsesPullsAndSumsReads) {
  for (int i = 0; i < 10; ++i) site_.StartRead(1 + i % 2, "/a");
  site_.Run(1s);
  EXPECT_EQ(site_.server().site().counters().pulls, 1);
  EXPECT_EQ(site_.server().site().counters().reads, 10);
}

TEST_F(SimulatedRelayTest, AnUpdateGoesOnlyDownBranchesWhoseLeaseIsRenewed) {
  site_.page("/a").padding = 10'000;
  const auto read_and_change = [&](size_t edge, int seconds) {
    for (int i = 0; i < 5 * seconds; ++i, site_.Run(200ms)) {
      site_.StartRead(edge, "/a");
      site_.page("/a").Change();
      site_.Notify(Path("/a"));
    }
  };
  read_and_change(1, 10);
  EXPECT_GT(site_.edge(1).Report(site_.now()).updates, 40);
  EXPECT_EQ(site_.edge(2).Report(site_.now()).updates, 0);
  EXPECT_LT(site_.bytes_sent(2), 5'000);

  read_and_change(2, 50);
  EXPECT_EQ(CopiesAt(1), 1);
  read_and_change(2, 25);
  EXPECT_EQ(CopiesAt(1), 0);
  EXPECT_FALSE(site_.Read(2, "/a").waited());
}

TEST_F(SimulatedRelayTest, APurgeReachesAChildWhoseLeaseEndedAmidUpdates) {
  site_.network_delay = [] { return 200ms; };
  site_.page("/a").headers = {{"Cache-Control", "max-age=3600"}};
  site_.Read(1, "/a");
  for (int i = 0; i < 2000; ++i, site_.Run(50ms)) {
    site_.StartRead(0, "/a");
    site_.page("/a").Change();
    site_.Notify(Path("/a"));
  }
  site_.page("/a").Change();
  site_.Purge(Path("/a"));
  EXPECT_EQ(site_.Read(1, "/a").body(), "v2002");
}

TEST_F(SimulatedRelayTest, ExplainSaysDownToWhichTierAPageArrivesInTime) {
  site_.network_delay = [] { return 100ms; };
  for (int i = 0; i < 200; ++i, site_.Run(170ms)) {
    site_.StartRead(1, "/a");
    site_.page("/a").Change();
    site_.Notify(Path("/a"));
  }
  const json::value object =
      ArrayAt(*ParseJsonObject(
                  ExplainJson(site_.now(), site_.server(), {"", "/a"})),
              "objects")
          .at(0);
  const json::array& tiers = ArrayAt(object, "tiers");
  ASSERT_EQ(tiers.size(), 2);
  // The origin's 20 ms, and 100 ms for each hop with a little queuing.
  EXPECT_NEAR(NumberAt(tiers[0], "arrives_after").value_or(0), 0.14, 0.025);
  EXPECT_NEAR(NumberAt(tiers[1], "arrives_after").value_or(0), 0.26, 0.045);
  EXPECT_EQ(NumberAt(object, "push_radius"), 1);
  EXPECT_THAT(TextAt(object, "warning"), testing::HasSubstr("to reach tier 2"));
}

}  // namespace

}  // namespace freshet
