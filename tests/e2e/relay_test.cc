#include <array>
#include <csignal>
#include <iostream>
#include <random>
#include <string>
#include <vector>

#include "base/json.h"
#include "simulator/sizing/topology_replay.h"
#include "tests/support/busy_site.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::HasSubstr;

class RelayTest : public SiteTest {
 protected:
  // Returns where it takes children.
  Address StartRelay(const Address& parent,
                     std::vector<std::string> flags = {}) {
    flags.insert(flags.end(), {"--relay-listen", "127.0.0.1:0"});
    relays_.push_back(OrThrow(StartAgent(origin_.url(), parent, flags)));
    return OrThrow(ParseAddress(
        OrThrow(relays_.back().process->AwaitLine("relaying on ", 30s))));
  }

  void StartChild(const Address& parent,
                  const std::vector<std::string>& flags = {}) {
    site_.agents.push_back(OrThrow(StartAgent(origin_.url(), parent, flags)));
  }

  // Three relays with ten agents each, which fall back on the next relay.
  void StartTree() {
    Start(0);
    const std::array parents = {StartRelay(site_.server.listen),
                                StartRelay(site_.server.listen),
                                StartRelay(site_.server.listen)};
    for (size_t i = 0; i < 30; ++i)
      StartChild(parents[i % 3], {"--server", parents[(i + 1) % 3].ToString()});
  }

  std::vector<Daemon> relays_;
};

// For the same tree, with enough reads of each version to reach every edge.
double SimulatedAgentsWorth(int changes, size_t page_size) {
  Recording recording{PoissonWorkload({{300, 0}}, changes + 1, 1)};
  recording.workload.pages[0].size = page_size;
  recording.workload.changes = {.events = {{0, 0}}, .period = 1};
  const SizedLog log(recording, {.seconds = changes + 1.0, .warm_up = 1});
  const double worth =
      ReplayTopology(log, Topology::kRelays, {30, 3}, 256 << 20)
          .server_bandwidth /
      static_cast<double>(page_size);
  std::cout << "Simulated, it sends what " << worth << " would.\n";
  return worth;
}

TEST_F(RelayTest, ThirtyAgentsBehindThreeRelaysCostTheServerWhatThreeWould) {
  // Enough that the odd pull which crosses an update does not decide it.
  constexpr int kChanges = 60;
  constexpr int kPageSize = 50'000;
  StartTree();
  std::mt19937 random(1);  // So that neither a delta nor compression helps.
  double before = 0;
  for (int change = 0; change <= kChanges; ++change) {
    std::string body(kPageSize, 0);
    for (char& byte : body) byte = static_cast<char>(random());
    origin_.Serve("/a", body);
    Post("/api/notify", R"({"paths": ["/a"]})");
    ASSERT_TRUE(AllEdgesGet("/a", body));
    if (change == 0) before = Metric(admin(), "freshet_sent_bytes_total");
  }
  const double agents_worth =
      (Metric(admin(), "freshet_sent_bytes_total") - before) /
      (kChanges * kPageSize);
  std::cout << "The server sent what " << agents_worth
            << " agents would get.\n";
  EXPECT_NEAR(agents_worth, 3, 0.1);
  EXPECT_NEAR(SimulatedAgentsWorth(kChanges, kPageSize), agents_worth,
              0.1 * agents_worth);
  EXPECT_EQ(Metric(admin(), "freshet_agents"), 3);
  EXPECT_EQ(origin_.Requests("/a").size(), kChanges + 1);
  EXPECT_TRUE(Eventually(
      [&] { return Metric(admin(), "freshet_reads_total") >= 30 * kChanges; }));
}

TEST_F(RelayTest, KillingARelayFailsNoReadAndItsChildrenMoveOn) {
  StartTree();
  BusySite site(origin_, 4);
  site.Start(site_.edges(), {admin()});
  ASSERT_TRUE(site.TurnsFresh());
  relays_[0].process->Signal(SIGKILL);
  EXPECT_TRUE(Eventually([&] {
    return Metric(relays_[1].admin, "freshet_agent_children") == 20;
  }));
  EXPECT_TRUE(site.TurnsFresh());
  EXPECT_EQ(relays_[1].process->Stop(), 0);
  EXPECT_TRUE(site.TurnsFresh());
}

TEST_F(RelayTest, PurgesWritesAndPrivatePagesPassThroughTwoTiersOfRelays) {
  Start(0);
  const Address lower = StartRelay(StartRelay(site_.server.listen));
  StartChild(lower, {"--name", "awake"});
  StartChild(lower, {"--name", "asleep"});
  origin_.Serve("/a", "one");
  ASSERT_TRUE(AllEdgesGet("/a", "one"));
  origin_.Serve("/a", "two");
  EXPECT_THAT(Post("/api/purge", R"({"paths": ["/a"]})").body,
              HasSubstr(R"("unconfirmed_agents":[])"));
  EXPECT_EQ(Get(edge(1), "/a").body, "two");

  origin_.Serve("/a", "three");
  Send(edge(0), {.method = "POST", .target = "/a"});
  EXPECT_TRUE(AllEdgesGet("/a", "three"));

  origin_.Serve("/mine", "secret", {{"Cache-Control", "private"}});
  for (const size_t index : {0, 0, 1})
    EXPECT_EQ(Get(edge(index), "/mine").body, "secret");
  EXPECT_EQ(origin_.Requests("/mine").size(), 3);

  site_.agents[1].process->Signal(SIGSTOP);
  origin_.Serve("/a", "four");
  EXPECT_THAT(Post("/api/purge", R"({"all": true})").body,
              HasSubstr(R"("unconfirmed_agents":["asleep"])"));
  site_.agents[1].process->Signal(SIGCONT);
  EXPECT_EQ(Get(edge(1), "/a").body, "four");

  EXPECT_TRUE(Eventually([&] {
    return Metric(admin(), "freshet_tier_delay_seconds{tier=\"3\"}") > 0;
  }));
  EXPECT_EQ(Metric(site_.agents[0].admin, "freshet_agent_tier"), 3);
  EXPECT_THAT(RunToEnd({SiblingProgram("freshet"), "explain", "--verbose", "/a",
                        "--admin", admin().ToString()})
                  .output,
              AllOf(HasSubstr("tier 3"), HasSubstr("reached in"),
                    HasSubstr("pull radius")));
}

TEST_F(RelayTest, ARelayWantsTheAgentTokenAndIsNotOpenedToAllByAccident) {
  const std::vector<std::string> token = {"--agent-token",
                                          std::string(20, 'a')};
  Start(0, token);
  const Address relay = StartRelay(site_.server.listen, token);
  StartChild(relay, token);
  const auto stranger = OrThrow(ChildProcess::Start(
      {SiblingProgram("freshet-agent"), "--origin", origin_.url().ToString(),
       "--server", relay.ToString(), "--listen", "0", "--admin", "0"}));
  EXPECT_EQ(ErrorOf(stranger->AwaitLine("needs the same --agent-token", 30s)),
            "");
  EXPECT_THAT(
      RunToEnd({SiblingProgram("freshet-agent"), "--check-config", "--origin",
                origin_.url().ToString(), "--relay-listen", "0.0.0.0:7482"})
          .output,
      HasSubstr("anyone who can reach it"));
}

}  // namespace

}  // namespace freshet
