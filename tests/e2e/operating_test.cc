// The programs as an operator meets them: commands, metrics, starting,
// stopping.

#include <algorithm>
#include <csignal>
#include <future>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "cli/admin_client.h"
#include "http/client.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;

Finished Freshet(std::vector<std::string> arguments) {
  arguments.insert(arguments.begin(), SiblingProgram("freshet"));
  return RunToEnd(arguments);
}

json::value FreshetJson(std::vector<std::string> arguments) {
  arguments.emplace_back("--json");
  return OrThrow(ParseJsonObject(Freshet(std::move(arguments)).output));
}

using OperatingTest = SiteTest;

TEST(PlanCommandTest, PrintsEachObjectsPolicy) {
  const Scratch scratch;
  const std::string rates =
      scratch.Write("r.csv",
                    "path,request_rate,update_rate\n/hot,900,1000\n/"
                    "warm,100,1000\n/still,5,0\n/unread,0,1\n");
  const json::value plan =
      FreshetJson({"plan", rates, "--budget", "12", "--planner", "heuristic2"});
  const json::array& objects = ArrayAt(plan, "objects");
  ASSERT_EQ(objects.size(), 4);
  EXPECT_NEAR(NumberAt(objects[0], "attempt_rate").value_or(0), 9, 1e-6);
  EXPECT_TRUE(objects[2].at("attempt_rate").is_null());
  EXPECT_EQ(TextAt(objects[2], "mode"), "push");
  EXPECT_EQ(TextAt(objects[3], "mode"), "pull");
  EXPECT_NEAR(NumberAt(plan, "used").value_or(0), 12, 1e-6);
  EXPECT_LE(NumberAt(plan, "lower_bound"), NumberAt(plan, "cost"));

  EXPECT_THAT(Freshet({"plan", rates, "--budget", "12"}).output,
              AllOf(HasSubstr("ATTEMPTS/S"), HasSubstr("at once"),
                    HasSubstr("Uses 12 of a budget of 12")));
  const Finished refused =
      Freshet({"plan", rates, "--budget", "12", "--modes", "pull"});
  EXPECT_EQ(refused.exit_code, 2);
  EXPECT_THAT(refused.output, HasSubstr("all 1005 reads"));
}

TEST(ReplayCommandsTest, SimulateHeedsTheRoutesOfAServersConfig) {
  const Scratch scratch;
  std::string log;
  std::string updates = "time,path\n";
  for (int i = 0; i < 6000; ++i) {
    const std::string path = i % 3 == 0   ? absl::StrCat("/a?utm=", i)
                             : i % 3 == 1 ? "/b"
                                          : "/admin";
    absl::StrAppend(&log, R"({"msec":)", 1'790'000'000 + i / 50, ".",
                    absl::Dec(i % 50 * 2, absl::kZeroPad2),
                    R"(,"request":"GET )", path, R"( HTTP/1.1","status":200})",
                    "\n");
    if (i % 10 == 0)
      absl::StrAppend(&updates, 1'790'000'000 + i / 50, ".", i % 50 / 5,
                      ",/a\n");
  }
  const auto simulate = [&](const std::string& more) {
    const Finished run = Freshet(
        {"simulate", "--requests", scratch.Write("a.log", log), "--updates",
         scratch.Write("u.csv", updates), "--policies", "refined", "--json",
         "--config",
         scratch.Write("freshet.toml",
                       "origin = 'http://127.0.0.1:1'\nbudget = "
                       "9\nsession_cookies = ['id']\n"
                       "[[route]]\npath = '/admin'\nbypass = true\n"
                       "[[route]]\npath = '/a'\nignore_query = ['utm']\n" +
                           more)});
    EXPECT_THAT(run.output, HasSubstr("left out 2000 reads"));
    return json::value(
        OrThrow(ParseJsonObject(run.output.substr(run.output.find('{')))));
  };
  const json::value pushed = simulate("mode = 'push'\n");
  EXPECT_EQ(NumberAt(pushed, "objects"), 2);
  EXPECT_EQ(NumberAt(ArrayAt(pushed, "policies")[0], "wait_share"), 0);
  EXPECT_GT(NumberAt(ArrayAt(simulate("mode = 'invalidate'\n"), "policies")[0],
                     "wait_share"),
            0.05);
}

TEST(ReplayCommandsTest, SimulateAndDemoTakeTheSameFiles) {
  const Scratch scratch;
  std::string log;
  std::string updates = "time,path\n";
  for (int i = 0; i < 1000; ++i) {
    absl::StrAppend(&log, "::1 - - [01/Aug/1995:06:00:", 10 + i / 25,
                    " +0000] \"GET /", i % 3, " HTTP/1.1\" 200 9\n");
    absl::StrAppend(&updates, 807'256'810 + i / 25, ".",
                    absl::Dec(i % 25 * 4, absl::kZeroPad2), ",/", i % 2, "\n");
  }
  const std::vector<std::string> files = {
      "--requests", scratch.Write("a.log", log), "--updates",
      scratch.Write("u.csv", updates)};
  const json::value result = FreshetJson(
      {"simulate", "--budget", "4", files[0], files[1], files[2], files[3]});
  EXPECT_EQ(NumberAt(result, "requests"), 1000);
  EXPECT_EQ(NumberAt(result, "objects"), 3);
  EXPECT_EQ(NumberAt(result, "skipped_lines"), 0);
  ASSERT_EQ(ArrayAt(result, "policies").size(), 10);
  EXPECT_NEAR(
      NumberAt(ArrayAt(result, "policies")[0], "origin_rate").value_or(0), 4,
      0.3);

  const Finished demo =
      Freshet({"demo", "--seconds", "2", "--request-rate", "100", files[0],
               files[1], files[2], files[3]});
  EXPECT_EQ(demo.exit_code, 0);
  EXPECT_THAT(demo.output, AllOf(HasSubstr("curl"), HasSubstr(" 0 failed"),
                                 HasSubstr("Measured age")));
}

TEST_F(OperatingTest, StatusExplainNotifyAndPurgeTalkToTheServer) {
  origin_.Serve("/a", "one", {{"Surrogate-Key", "t"}});
  origin_.Serve("/mine", "", {{"Cache-Control", "private"}});
  Start();
  const auto run = [&](std::vector<std::string> arguments) {
    arguments.insert(arguments.end(), {"--admin", admin().ToString()});
    return Freshet(std::move(arguments)).output;
  };
  Get(edge(), "/a?q=<b>&r");
  Get(edge(), "/mine");
  EXPECT_THAT(run({"status"}),
              AllOf(HasSubstr("budget of 100"), HasSubstr("edge-1"),
                    HasSubstr("/a?q=<b>&r")));
  EXPECT_THAT(run({"explain", "--verbose", "http://example.com/a?q=<b>&r"}),
              AllOf(HasSubstr("expected age"), HasSubstr("why")));
  EXPECT_THAT(run({"explain", "/mine"}), HasSubstr("marks it private"));
  EXPECT_EQ(run({"notify", "/a?q=<b>&r", "/other"}), "Objects matched: 1\n");
  EXPECT_THAT(run({"purge", "/a*"}), HasSubstr("use --prefix"));
  origin_.Run("/down",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send(TextResponse(500, ""));
              });
  Get(edge(), "/down");
  EXPECT_THAT(run({"status"}), HasSubstr("cannot fetch example.com/down"));
  origin_.Serve("/a", "two");
  EXPECT_EQ(run({"purge", "--prefix", "/a", "--tag", "u"}),
            "Objects matched: 1\n");
  EXPECT_EQ(Get(edge(), "/a?q=<b>&r").body, "two");

  site_.server.process->Stop();
  EXPECT_THAT(run({"status"}), HasSubstr("is freshet-server running"));
}

TEST_F(OperatingTest, ThePlanIsPaged) {
  origin_.Serve("/a", "");
  Start();
  for (const char* target : {"/a?3", "/a?1", "/a?2"}) Get(edge(), target);
  const json::value first =
      OrThrow(CallAdmin({admin()}, "/api/plan?limit=2&order=url"));
  EXPECT_EQ(ArrayAt(first, "objects").size(), 2);
  EXPECT_EQ(NumberAt(first, "next_offset"), 2);
  const json::value last =
      OrThrow(CallAdmin({admin()}, "/api/plan?limit=2&order=url&offset=2"));
  EXPECT_EQ(TextAt(ArrayAt(last, "objects").at(0), "path"), "/a?3");
  EXPECT_FALSE(NumberAt(last, "next_offset"));
  EXPECT_THAT(ErrorOf(CallAdmin({admin()}, "/api/plan?limit=0")),
              HasSubstr("limit is \"0\""));
}

TEST_F(OperatingTest,
       BoundsThatTheBudgetCannotMeetBringAWarningWithTheBudgetNeeded) {
  origin_.Serve("/a", "");
  Start(1, {"--changes", "polled", "--budget", "1", "--max-stale", "100ms"});
  EXPECT_TRUE(Eventually([&] {
    Get(edge(), "/a");
    return absl::StrContains(site_.server.process->output(),
                             "need a budget of at least");
  }));
  EXPECT_GT(Metric(admin(), "freshet_budget_needed"), 1);
}

TEST_F(OperatingTest,
       EveryMetricIsInTheManualAndTheirNumberDoesNotGrowWithUrls) {
  origin_.Serve("/a", "");
  Start(1, {"--budget", "1000000"});
  const auto page = [&] {
    return Get(admin(), "/metrics").body +
           Get(site_.agents[0].admin, "/metrics").body;
  };
  const std::string before = page();
  const std::string manual =
      ContentOf(FRESHET_SOURCE_DIR "/docs/reference/metrics.md");
  for (absl::string_view line : absl::StrSplit(before, '\n')) {
    if (!absl::ConsumePrefix(&line, "# TYPE ")) continue;
    EXPECT_TRUE(absl::StrContains(
        manual, absl::StrCat("`", line.substr(0, line.find(' ')), "`")))
        << line;
  }

  RawSocket reader(edge());
  for (int i = 0; i < 50'000; ++i) {
    reader.Send(absl::StrCat("GET /a?", i, " HTTP/1.1\r\nHost: x\r\n\r\n"));
    reader.ReadHead();
  }
  EXPECT_EQ(Metric(site_.agents[0].admin, "freshet_agent_pulls_total"), 50'000);
  EXPECT_EQ(std::ranges::count(page(), '\n'), std::ranges::count(before, '\n'));
}

TEST_F(OperatingTest, SigtermLetsARequestInProgressFinish) {
  std::promise<Responder> held;
  origin_.Run("/a",
              [&](const HttpRequest& /*request*/, const Responder& responder) {
                held.set_value(responder);
              });
  Start();
  auto response =
      std::async(std::launch::async, [&] { return Get(edge(), "/a"); });
  const Responder origin = held.get_future().get();
  site_.agents[0].process->Signal(SIGTERM);
  ASSERT_TRUE(Eventually(
      [&] { return Get(site_.agents[0].admin, "/readyz").status == 503; }));
  origin.Send(TextResponse(200, "late"));
  EXPECT_EQ(response.get().body, "late\n");
  EXPECT_EQ(site_.agents[0].process->Stop(), 0);
}

TEST_F(OperatingTest, SighupReloadsBudgetAndRulesAndABadFileChangesNothing) {
  origin_.Serve("/a", "");
  const Scratch scratch;
  site_ = OrThrow(Deployment::Start(
      origin_.url(), 1, {"--config", scratch.Write("f.toml", "budget = 5")}));
  scratch.Write("f.toml", "budget = 7\n[[route]]\npath = '/a'\nbypass = true");
  site_.server.process->Signal(SIGHUP);
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(Get(edge(), "/a").headers.Joined("Cache-Status"),
                             "detail=route");
  }));
  EXPECT_EQ(Metric(admin(), "freshet_budget"), 7);

  scratch.Write("f.toml", "budget = 9\n[[route]]\nbypas = true");
  site_.server.process->Signal(SIGHUP);
  EXPECT_THAT(OrThrow(site_.server.process->AwaitLine(
                  "the old settings stay", std::chrono::seconds(30))),
              HasSubstr("f.toml:3: bypas"));
  scratch.Write("f.toml", "budget = 1000000\nbudget_unit = 'bytes'");
  site_.server.process->Signal(SIGHUP);
  OrThrow(site_.server.process->AwaitLine("unit needs a restart",
                                          std::chrono::seconds(30)));
  EXPECT_EQ(Metric(admin(), "freshet_budget"), 7);
}

TEST_F(OperatingTest,
       AReaderPastTheConnectionLimitIsRefusedAndAnIdleOneIsClosed) {
  origin_.Serve("/a", "");
  Start(0);
  const Daemon full = OrThrow(StartAgent(origin_.url(), site_.server.listen,
                                         {"--max-connections", "1"}));
  {
    RawSocket first(full.listen);
    first.Send("GET /a HTTP/1.1\r\nHost: x\r\n\r\n");
    ASSERT_THAT(first.ReadHead(), HasSubstr(" 200 "));
    EXPECT_THAT(RawSocket(full.listen).ReadToEnd(),
                AllOf(HasSubstr(" 503 "), HasSubstr("connections")));
  }
  EXPECT_TRUE(Eventually([&] { return Get(full.listen, "/a").status == 200; }));

  const Daemon impatient = OrThrow(StartAgent(
      origin_.url(), site_.server.listen, {"--idle-timeout", "100ms"}));
  RawSocket idle(impatient.listen);
  idle.ReadToEnd();
  EXPECT_TRUE(Eventually([&] { return !idle.Send("x"); }));
}

TEST_F(OperatingTest, TheServerStopsCleanlyWithAgentsConnected) {
  Start(2);
  site_.agents[1].process->Signal(SIGSTOP);
  EXPECT_EQ(site_.server.process->Stop(), 0);
  EXPECT_EQ(site_.agents[0].process->Stop(), 0);
}

TEST_F(OperatingTest, AnAgentThatHasNoServerYetServesButIsNotReady) {
  origin_.Serve("/a", "one");
  const Address listen = FreeAddress();
  const Address health = FreeAddress();
  const auto agent = OrThrow(
      ChildProcess::Start({SiblingProgram("freshet-agent"), "--listen",
                           listen.ToString(), "--admin", health.ToString()},
                          {"FRESHET_ORIGIN=" + origin_.url().ToString(),
                           "FRESHET_SERVER=" + FreeAddress().ToString()}));
  ASSERT_EQ(ErrorOf(agent->AwaitLine("cannot reach the server",
                                     std::chrono::seconds(30))),
            "");
  EXPECT_EQ(Get(listen, "/a").body, "one");
  EXPECT_EQ(Get(health, "/healthz").status, 200);
  EXPECT_EQ(Get(health, "/readyz").status, 503);
  EXPECT_EQ(agent->Stop(), 0);
}

TEST_F(OperatingTest, ABadFlagOrATakenPortEndsTheProgramWithTheCause) {
  Start(0);
  const Finished agent =
      RunToEnd({SiblingProgram("freshet-agent"), "--threads", "0"});
  EXPECT_EQ(agent.exit_code, 2);
  EXPECT_EQ(
      agent.output,
      "freshet-agent: --threads is \"0\"; use a whole number from 1 to 256\n");
  for (const auto& [flag, address] :
       {std::pair("--listen", site_.server.listen), {"--admin", admin()}}) {
    EXPECT_THAT(ErrorOf(StartServer(origin_.url(), {"--budget", "1", flag,
                                                    address.ToString()})),
                HasSubstr("cannot listen on " + address.ToString()));
  }
}

}  // namespace
}  // namespace freshet
