// What a restart of Freshet leaves in place, beside the copies on disk.

#include <csignal>
#include <filesystem>

#include "absl/strings/match.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"
#include "tests/support/steady_readers.h"
#include "tests/support/supervisor.h"

namespace freshet {
namespace {

class RestartsTest : public SiteTest {
 protected:
  // Runs a server and an agent, stops both, and starts the agent alone.
  void RestartAgentAlone(const std::vector<std::string>& server_flags) {
    origin_.Serve("/shared", "page");
    origin_.Serve("/own", "page");
    Start(0, server_flags);
    Daemon& agent = site_.agents.emplace_back(OrThrow(StartAgent(
        {}, site_.server.listen, {"--state-dir", state_.PathOf("")})));
    EXPECT_EQ(Get(edge(), "/shared").body, "page");
    agent.process->Stop();
    site_.server.process->Stop();
    agent.listen = FreeAddress();
    agent.process = OrThrow(ChildProcess::Start(
        {SiblingProgram("freshet-agent"), "--server",
         site_.server.listen.ToString(), "--listen", edge().ToString(),
         "--admin", "127.0.0.1:0", "--state-dir", state_.PathOf("")}));
    ASSERT_TRUE(Eventually([&] { return Get(edge(), "/own").status == 200; }));
  }

  Scratch state_;
};

TEST_F(RestartsTest, WithASocketUnitARestartFailsNoRead) {
  origin_.Serve("/", "page");
  const Address address = FreeAddress();
  Supervisor systemd(
      address,
      {SiblingProgram("freshet"), "serve", "--origin", origin_.url().ToString(),
       "--admin", "127.0.0.1:0", "--state-dir", state_.PathOf("")});
  SteadyReaders readers(address, 300, [] { return "/"; });
  for (int restart = 0; restart < 3; ++restart) {
    ASSERT_TRUE(readers.Await(100));
    systemd.Restart(SIGTERM);
  }
  EXPECT_TRUE(readers.Await(100));
  readers.Stop();
  EXPECT_EQ(readers.failed(), 0) << readers.last_failure();
}

TEST_F(RestartsTest, AnAgentThatStartsBeforeItsServerFollowsItsLastRoutes) {
  const Scratch files;
  RestartAgentAlone(
      {"--config",
       files.Write("config", "[[route]]\npath = \"/own\"\nbypass = true\n")});
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(
        Get(edge(), "/shared").headers.Joined("Cache-Status"), "hit");
  }));
  for (int read = 0; read < 3; ++read) Get(edge(), "/own");
  EXPECT_EQ(origin_.Requests("/own").size(), 4);
}

TEST_F(RestartsTest, ItKeepsNoSecretAndSharesNothingThatNeedsOne) {
  RestartAgentAlone({"--origin-header", "X-Key: the-secret"});
  for (const auto& file :
       std::filesystem::directory_iterator(state_.PathOf("")))
    EXPECT_THAT(ContentOf(file.path()),
                testing::Not(testing::HasSubstr("the-secret")));
  for (int read = 0; read < 3; ++read) Get(edge(), "/own");
  EXPECT_EQ(origin_.Requests("/own").size(), 4);
}

}  // namespace
}  // namespace freshet
