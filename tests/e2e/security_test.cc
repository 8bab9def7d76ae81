// Who is let in: tokens, TLS and listeners.

#include <chrono>
#include <csignal>
#include <filesystem>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/certificates.h"
#include "tests/support/local_cluster.h"
#include "tests/support/python_client.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;
using Flags = std::vector<std::string>;

std::string Token(const std::string& right) {
  return "secret-for-the-" + right;
}

class SecurityTest : public SiteTest, protected Certificates {
 protected:
  void StartGuarded() {
    Flags flags = {"--state-dir", files_.PathOf("state")};
    for (const std::string right :
         {"agent", "notify", "purge", "publish", "admin"})
      flags.insert(flags.end(), {"--" + right + "-token", Token(right)});
    Start(0, flags);
  }

  // The first that an agent with these flags has to say of the server.
  std::string Join(const Flags& flags) {
    Flags command = {SiblingProgram("freshet-agent"),
                     "--origin",
                     origin_.url().ToString(),
                     "--listen",
                     "127.0.0.1:0",
                     "--admin",
                     "127.0.0.1:0",
                     "--server",
                     site_.server.listen.ToString()};
    command.insert(command.end(), flags.begin(), flags.end());
    const auto agent = OrThrow(ChildProcess::Start(command));
    OrThrow(agent->AwaitLine("the server at", 30s));
    return agent->output();
  }

  Flags Tls(const std::string& name, const std::string& authority) const {
    return {"--tls-cert", Pem(name),  "--tls-key",
            Key(name),    "--tls-ca", Pem(authority)};
  }

  Scratch files_;
};

TEST_F(SecurityTest, EachHttpCallRefusesAMissingOrWrongToken) {
  StartGuarded();
  const std::string paths = R"({"paths": ["/a"]})";
  const std::vector<std::pair<HttpRequest, std::string>> calls = {
      {{.method = "POST", .target = "/api/notify", .body = paths}, "notify"},
      {{.method = "POST", .target = "/api/purge", .body = paths}, "purge"},
      {{.method = "POST",
        .target = "/api/publish",
        .body = R"({"path": "/a", "body": ""})"},
       "publish"},
      {{.method = "PURGE", .target = "/a"}, "purge"},
      {{.method = "PURGE", .target = "/metrics"}, "purge"},
      {{.method = "BAN", .target = "/a*"}, "purge"},
      {{.method = "PURGEKEYS", .target = "/", .headers = {{"xkey-purge", "t"}}},
       "purge"},
      {{.target = "/purge/a"}, "purge"},
      {{.target = "/"}, "admin"},
      {{.target = "/api/status"}, "admin"},
      {{.target = "/api/plan"}, "admin"},
      {{.target = "/api/explain?url=/a"}, "admin"}};
  for (const auto& [request, right] : calls) {
    SCOPED_TRACE(request.method + " " + request.target);
    const auto status_with = [this,
                              &request = request](const std::string& token) {
      HttpRequest signed_request = request;
      signed_request.headers.Add("Authorization", "Bearer " + token);
      return Send(admin(), signed_request).status;
    };
    EXPECT_EQ(Send(admin(), request).status, 401);
    EXPECT_EQ(status_with(Token(right) + "x"), 403);
    EXPECT_EQ(status_with(Token("agent")), 403);
    EXPECT_EQ(status_with(Token(right == "notify" ? "publish" : "notify")),
              403);
    EXPECT_EQ(status_with(Token(right)), 200);
    EXPECT_EQ(status_with(Token("admin")), 200);
  }
  EXPECT_EQ(Get(admin(), "/healthz").status, 200);
  EXPECT_THAT(Post("/healthz", "x").body, HasSubstr("takes no body"));
  EXPECT_EQ(Metric(admin(), "freshet_denied_calls_total"), 4 * calls.size());
  EXPECT_THAT(Get(admin(), "/metrics").body + site_.server.process->output(),
              Not(HasSubstr("secret")));
  EXPECT_EQ(RunToEnd({SiblingProgram("freshet"), "status", "--admin",
                      admin().ToString()},
                     {"FRESHET_TOKEN=" + Token("admin")})
                .exit_code,
            0);
}

TEST_F(SecurityTest, EachGrpcCallRefusesAMissingOrWrongToken) {
  StartGuarded();
  const PythonClient client(site_.server.listen);
  for (const auto& [call, right] : {std::pair("notify", "notify"),
                                    {"stream", "notify"},
                                    {"purge-tag", "purge"},
                                    {"publish", "publish"}}) {
    SCOPED_TRACE(call);
    EXPECT_THAT(client.Call(call, "/a"), StartsWith("UNAUTHENTICATED"));
    EXPECT_THAT(client.Call(call, "/a", Token("agent")),
                StartsWith("PERMISSION_DENIED"));
    EXPECT_THAT(client.Call(call, "/a", Token(right)),
                testing::AnyOf("", "requests: 1\n"));
  }
}

TEST_F(SecurityTest, OnlyTheAgentTokenSubscribes) {
  StartGuarded();
  EXPECT_THAT(Join({}), HasSubstr("no token was sent"));
  const std::string refused = Join({"--agent-token", Token("admin")});
  EXPECT_THAT(refused, HasSubstr("the token is wrong"));
  EXPECT_THAT(refused + site_.server.process->output(),
              Not(HasSubstr("secret")));
  EXPECT_THAT(Join({"--agent-token", Token("agent")}), HasSubstr("joined"));
}

TEST_F(SecurityTest, AListedAddressMayPurgeAndNothingMore) {
  Start(0, {"--agent-token", Token("agent"), "--purge-from", "127.0.0.1"});
  EXPECT_EQ(Send(admin(), {.method = "PURGE", .target = "/a"}).status, 200);
  EXPECT_EQ(Get(admin(), "/api/plan").status, 401);
  Start(0, {"--agent-token", Token("agent"), "--purge-from", "127.0.0.2"});
  EXPECT_EQ(Send(admin(), {.method = "PURGE",
                           .target = "/a",
                           .headers = {{"X-Forwarded-For", "127.0.0.2"}}})
                .status,
            401);
}

TEST_F(SecurityTest, AnAddressThatIsMappedIntoIpv6IsThatAddress) {
  const absl::StatusOr<Daemon> server =
      StartServer(origin_.url(), {"--budget", "1", "--agent-token",
                                  Token("agent"), "--purge-from", "127.0.0.1",
                                  "--admin", "[::ffff:127.0.0.1]:0"});
  EXPECT_EQ(ParseIpAddress("::ffff:127.0.0.1").value(), "127.0.0.1");
  if (absl::StrContains(ErrorOf(server), "family"))
    GTEST_SKIP() << "This kernel has no IPv6.";
  ASSERT_EQ(ErrorOf(server), "");
  EXPECT_EQ(Send({"127.0.0.1", server->admin.port}, {"PURGE", "/a"}).status,
            200);
}

TEST_F(SecurityTest, MutualTlsTakesOnlyCertificatesOfItsAuthority) {
  Certify("ours");
  Certify("theirs");
  Certify("server", "ours");
  Certify("agent", "ours");
  Certify("stranger", "theirs");
  Start(0, Tls("server", "ours"));
  EXPECT_THAT(Join(Tls("agent", "ours")), HasSubstr("joined"));
  for (const Flags& flags : {Flags(), Flags{"--tls-ca", Pem("ours")},
                             Tls("stranger", "ours"), Tls("agent", "theirs")})
    EXPECT_THAT(Join(flags), HasSubstr("cannot reach"));
}

TEST_F(SecurityTest, ANewCertificateIsTakenUpWithoutARestart) {
  Certify("old");
  Certify("new");
  Certify("server", "old");
  Start(0, {"--tls-cert", Pem("server"), "--tls-key", Key("server")});
  EXPECT_THAT(Join({"--tls-ca", Pem("old")}), HasSubstr("joined"));
  EXPECT_THAT(Join({"--tls-ca", Pem("new")}), HasSubstr("cannot reach"));
  Certify("next", "new");
  std::filesystem::rename(Pem("next"), Pem("server"));
  for (const Instant end = Now() + 3s; Now() < end;)
    ASSERT_THAT(Join({"--tls-ca", Pem("old")}), HasSubstr("joined"));
  std::filesystem::rename(Key("next"), Key("server"));
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(Join({"--tls-ca", Pem("new")}), "joined");
  }));
}

TEST_F(SecurityTest, AListenerBeyondLoopbackNeedsCredentialsOrTheFlag) {
  for (const char* flag : {"--listen", "--admin"}) {
    EXPECT_THAT(ErrorOf(StartServer(origin_.url(),
                                    {"--budget", "1", flag, "0.0.0.0:0"})),
                HasSubstr("--allow-unauthenticated"));
    EXPECT_THAT(ErrorOf(StartAgent(origin_.url(), {"127.0.0.1", 1},
                                   {flag, "0.0.0.0:0"})),
                HasSubstr("--allow-unauthenticated"));
  }
}

TEST_F(SecurityTest, ABadSecretIsNotEchoed) {
  const std::string error = ErrorOf(
      StartServer(origin_.url(), {"--budget", "1", "--agent-token", "secret"}));
  EXPECT_THAT(error, HasSubstr("--agent-token"));
  EXPECT_THAT(error, Not(HasSubstr("\"secret")));
}

TEST_F(SecurityTest, AFilesNameIsNotTakenForItsToken) {
  const std::string path = files_.Write("agent.token", Token("agent"));
  EXPECT_THAT(ErrorOf(StartServer(origin_.url(),
                                  {"--budget", "1", "--agent-token", path})),
              HasSubstr("put file: before it"));
  Start(0, {"--agent-token", "file:" + path});
  EXPECT_THAT(Join({"--agent-token", Token("agent")}), HasSubstr("joined"));
}

TEST_F(SecurityTest, SighupChangesTheTokens) {
  const auto write = [&](const std::string& token) {
    return files_.Write("f.toml",
                        absl::StrCat("agent_token = '", Token("agent"),
                                     "'\nadmin_token = '", token, "'"));
  };
  Start(0, {"--config", write(Token("old"))});
  write(Token("new"));
  site_.server.process->Signal(SIGHUP);
  EXPECT_TRUE(Eventually([&] {
    return Get(admin(), "/", {{"Authorization", "Bearer " + Token("new")}})
               .status == 200;
  }));
  EXPECT_EQ(
      Get(admin(), "/", {{"Authorization", "Bearer " + Token("old")}}).status,
      403);
}

TEST_F(SecurityTest, AClusterAndARelayWorkOverTlsAndWithTokens) {
  Certify("ours");
  Certify("member", "ours");
  Flags agent = Tls("member", "ours");
  agent.insert(agent.end(), {"--agent-token", Token("agent")});
  Flags server = agent;
  server.insert(server.end(),
                {"--budget", "50", "--admin-token", Token("admin")});
  const LocalCluster cluster(origin_.url(), 2, 0, server);
  Flags relaying = agent;
  relaying.insert(
      relaying.end(),
      {"--relay-listen", "127.0.0.1:0", "--relay-tls-cert", Pem("member"),
       "--relay-tls-key", Key("member"), "--relay-tls-ca", Pem("ours")});
  const Daemon relay =
      OrThrow(StartAgent(origin_.url(), cluster.servers[0].listen, relaying));
  const Daemon child = OrThrow(StartAgent(
      origin_.url(),
      OrThrow(
          ParseAddress(OrThrow(relay.process->AwaitLine("relaying on ", 30s)))),
      agent));
  ASSERT_TRUE(Eventually(
      [&] { return Metric(child.admin, "freshet_agent_connected") == 1; }));

  // One of the two has to ask the other.
  for (const Daemon& member : cluster.servers) {
    const std::string body = member.admin.ToString();
    EXPECT_EQ(
        Send(member.admin, {"POST",
                            "/api/publish",
                            {{"Authorization", "Bearer " + Token("admin")}},
                            R"({"path": "/a", "body": ")" + body + "\"}"})
            .status,
        200);
    EXPECT_TRUE(
        Eventually([&] { return Get(child.listen, "/a").body == body; }));
  }
}

TEST_F(SecurityTest, TheAdminPortSpeaksTlsAndNothingElse) {
  Certify("authority");
  Certify("admin", "authority");
  Start(1, {"--admin-tls-cert", Pem("admin"), "--admin-tls-key", Key("admin"),
            "--state-dir", files_.PathOf("state")});
  const auto run = [&](Flags command) {
    command.insert(command.begin(), SiblingProgram("freshet"));
    command.insert(command.end(), {"--admin", "https://" + admin().ToString()});
    return RunToEnd(command);
  };
  const std::string page(3 << 20, 'x');
  const Finished published =
      run({"publish", "/a", "--file", files_.Write("page", page), "--admin-ca",
           Pem("authority")});
  EXPECT_EQ(published.exit_code, 0) << published.output;
  EXPECT_TRUE(AllEdgesGet("/a", page));
  EXPECT_THAT(run({"status", "--admin-ca", Pem("authority")}).output,
              HasSubstr("edge-1"));
  EXPECT_THAT(run({"status"}).output, HasSubstr("not trusted"));
  EXPECT_EQ(Get(admin(), "/healthz").status, 0);

  EXPECT_THAT(RunToEnd({SiblingProgram("freshet-server"), "--origin",
                        "http://127.0.0.1:1", "--budget", "1", "--check-config",
                        "--admin-tls-cert", Pem("admin"), "--admin-tls-key",
                        Key("authority")})
                  .output,
              HasSubstr("cannot load the key of"));
}

}  // namespace
}  // namespace freshet
