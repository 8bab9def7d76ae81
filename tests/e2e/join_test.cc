// Adding edges with `freshet token`, by the commands in docs/guides/edges.md.

#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;

class JoinTest : public SiteTest {
 protected:
  // The manual's first command that begins so, with this test's addresses.
  std::vector<std::string> FromManual(const std::string& start,
                                      const std::string& token = "") const {
    const std::string page =
        ContentOf(FRESHET_SOURCE_DIR "/docs/guides/edges.md");
    const size_t begin = page.find("\n" + start) + 1;
    const std::string line = absl::StrReplaceAll(
        page.substr(begin, page.find_first_of(">\n", begin) - begin),
        {{"http://127.0.0.1:8080", origin_.url().ToString()},
         {":7400", absl::StrCat(":", rpc_port_.port)},
         {"./state", state_.PathOf("server")},
         {"file:join.txt", token},
         {"\"$(cat join.txt)\"", token}});
    std::vector<std::string> words =
        absl::StrSplit(line, ' ', absl::SkipEmpty());
    words[0] = SiblingProgram(words[0]);
    return words;
  }

  void StartServer() {
    site_.server = {OrThrow(ChildProcess::Start(FromManual("freshet-server "),
                                                {AdminVariable()})),
                    rpc_port_, admin_port_};
    OrThrow(site_.server.process->AwaitLine("serving gRPC", 30s));
  }
  std::string NewToken() const {
    const Finished run =
        RunToEnd(FromManual("freshet token "), {AdminVariable()});
    EXPECT_EQ(run.exit_code, 0) << run.output;
    return std::string(absl::StripAsciiWhitespace(run.output));
  }
  // The ports are set apart only because all share this machine.
  Daemon& Join(const std::string& token) {
    const Address listen = FreeAddress();
    const Address admin = FreeAddress();
    return site_.agents.emplace_back(
        Daemon{OrThrow(ChildProcess::Start(
                   FromManual("freshet-agent --join ", token),
                   {"FRESHET_LISTEN=" + listen.ToString(),
                    "FRESHET_ADMIN=" + admin.ToString(),
                    absl::StrCat("FRESHET_STATE_DIR=", state_.PathOf("edge"),
                                 site_.agents.size())})),
               listen, admin});
  }
  bool IsJoined(size_t edge) const {
    return Metric(site_.agents[edge].admin, "freshet_agent_connected") == 1;
  }
  std::string AdminVariable() const {
    return "FRESHET_ADMIN=" + admin_port_.ToString();
  }

  Scratch state_;
  const Address rpc_port_ = FreeAddress();
  const Address admin_port_ = FreeAddress();
};

TEST_F(JoinTest, TwoEdgesJoinOverTlsAndStayJoinedAcrossARestart) {
  origin_.Serve("/", "one");
  StartServer();
  const std::string token = NewToken();
  Join(token);
  Join(token);
  ASSERT_TRUE(Eventually([&] { return IsJoined(0) && IsJoined(1); }))
      << site_.agents[0].process->output();
  EXPECT_TRUE(AllEdgesGet("/", "one"));
  EXPECT_THAT(
      RunToEnd({"sh", "-c", "openssl s_client -alpn h2 -connect $0 </dev/null",
                rpc_port_.ToString()})
          .output,
      HasSubstr("BEGIN CERTIFICATE"));
  EXPECT_THAT(
      site_.agents[0].process->output() + site_.server.process->output(),
      Not(HasSubstr(token)));
  EXPECT_EQ(std::filesystem::status(state_.PathOf("server/join/server.key"))
                .permissions(),
            std::filesystem::perms(0600));

  site_.server.process->Stop();
  ASSERT_TRUE(Eventually([&] { return !IsJoined(0) && !IsJoined(1); }));
  StartServer();
  ASSERT_TRUE(Eventually([&] { return IsJoined(0) && IsJoined(1); }));
  origin_.Serve("/", "two");
  EXPECT_EQ(Send(admin(), {"PURGE", "/"}).status, 200);
  EXPECT_TRUE(AllEdgesGet("/", "two"));
}

TEST_F(JoinTest, ARevokedTokenShutsOutItsEdgeAlone) {
  StartServer();
  const std::string revoked = NewToken();
  Join(revoked);
  Join(NewToken());
  ASSERT_TRUE(Eventually([&] { return IsJoined(0) && IsJoined(1); }));
  EXPECT_EQ(
      RunToEnd(FromManual("freshet token --revoke", revoked), {AdminVariable()})
          .exit_code,
      0);
  EXPECT_TRUE(site_.agents[0].process->AwaitLine("revoked", 30s).ok());
  EXPECT_TRUE(Eventually([&] { return !IsJoined(0) && IsJoined(1); }));
  EXPECT_NE(
      RunToEnd(FromManual("freshet token --revoke", revoked), {AdminVariable()})
          .exit_code,
      0);
}

TEST_F(JoinTest, AnotherServerAtTheAddressIsNotTrustedThoughItKnowsTheToken) {
  StartServer();
  const std::string token = NewToken();
  site_.server.process->Stop();
  for (const char* file : {"server/join/server.pem", "server/join/server.key"})
    std::filesystem::remove(state_.PathOf(file));
  StartServer();
  EXPECT_TRUE(
      Join(token).process->AwaitLine("get a new --join string", 30s).ok());
  Join(NewToken());
  EXPECT_TRUE(Eventually([&] { return IsJoined(1); }));
  EXPECT_FALSE(IsJoined(0));
}

TEST_F(JoinTest, AStringThatWasCutShortIsRefusedWithoutBeingShown) {
  StartServer();
  const std::string token = NewToken();
  const std::string cut = token.substr(0, token.size() / 2);
  const Finished run = RunToEnd(FromManual("freshet-agent --join ", cut));
  EXPECT_EQ(run.exit_code, 2);
  EXPECT_THAT(run.output,
              testing::AllOf(HasSubstr("freshet token"), Not(HasSubstr(cut))));
}

}  // namespace
}  // namespace freshet
