// `freshet init` and `freshet serve`.

#include <csignal>

#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class OneMachineTest : public testing::Test {
 protected:
  Finished Init() {
    return RunToEnd({SiblingProgram("freshet"), "init", "--origin",
                     origin_.url().ToString(), "--host", "example.com",
                     "--output", config_});
  }

  TestOrigin origin_;
  Scratch files_;
  const std::string config_ = files_.PathOf("freshet.toml");
};

TEST_F(OneMachineTest, InitWritesAConfigThatServeAndTheServerTake) {
  origin_.Serve("/", "one", {{"X-Generator", "Drupal 10"}});
  EXPECT_THAT(Init().output, AllOf(HasSubstr("This is Drupal"),
                                   HasSubstr("freshet serve --config")));
  EXPECT_EQ(origin_.Requests("/").at(0).headers.Get("Host"), "example.com");
  EXPECT_EQ(RunToEnd({SiblingProgram("freshet-server"), "--check-config",
                      "--config", config_})
                .exit_code,
            0);

  const Daemon freshet =
      OrThrow(StartServe(origin_.url(), {"--config", config_}));
  EXPECT_THAT(Get(freshet.listen, "/", {{"Cookie", "_ga=1"}})
                  .headers.Joined("Cache-Status"),
              HasSubstr("stored"));
  EXPECT_THAT(Get(freshet.listen, "/").headers.Joined("Cache-Status"),
              HasSubstr("hit"));
  origin_.Serve("/", "two");
  EXPECT_TRUE(
      Eventually([&] { return Get(freshet.listen, "/").body == "two"; }));
  origin_.Serve("/", "three");
  EXPECT_EQ(Send(freshet.admin, {"PURGE", "/"}).status, 200);
  EXPECT_EQ(Get(freshet.listen, "/").body, "three");
  EXPECT_EQ(Metric(freshet.admin, "freshet_agent_connected"), 1);
  EXPECT_EQ(freshet.process->Stop(), 0);
}

TEST_F(OneMachineTest, InitOverwritesNothingAndNamesAnOriginThatIsDown) {
  files_.Write("freshet.toml", "budget = 7\n");
  EXPECT_THAT(Init().output, HasSubstr("that file exists"));
  EXPECT_EQ(ContentOf(config_), "budget = 7\n");
  const std::string down = "http://" + FreeAddress().ToString();
  const Finished run =
      RunToEnd({SiblingProgram("freshet"), "init", "--origin", down});
  EXPECT_EQ(run.exit_code, 1);
  EXPECT_THAT(run.output, HasSubstr("cannot examine " + down));
}

TEST_F(OneMachineTest, SighupGivesServeItsNewRules) {
  origin_.Serve("/a", "page");
  files_.Write("freshet.toml", "budget = 7\n");
  const Daemon freshet =
      OrThrow(StartServe(origin_.url(), {"--config", config_}));
  files_.Write("freshet.toml", "budget = 7\n[[route]]\nbypass = true\n");
  freshet.process->Signal(SIGHUP);
  EXPECT_TRUE(Eventually([&] {
    return Get(freshet.listen, "/a").headers.Get("Cache-Status") ==
           "Freshet; fwd=bypass; detail=route";
  }));
}

TEST_F(OneMachineTest, SighupNamesTheChangesThatItIgnores) {
  const auto configure = [&](const std::string& top, const std::string& site) {
    files_.Write("freshet.toml",
                 top + "\n[[site]]\nhosts = 'a.test'\n" + site + "\n");
  };
  configure("origin = 'http://127.0.0.1:1'\nshed = true",
            "origin = 'http://127.0.0.1:2'");
  const Daemon freshet = OrThrow(StartServe({}, {"--config", config_}));
  configure("origin = 'http://127.0.0.1:3'\nbudget = 9\nlifetime = 5",
            "origin = 'http://127.0.0.1:4'\npreset = 'django'\n"
            "[[site.route]]\nbypass = true");
  freshet.process->Signal(SIGHUP);
  EXPECT_EQ(
      OrThrow(freshet.process->AwaitLine("ignored the change of ",
                                         std::chrono::seconds(30))),
      "origin, shed, site 1's origin, site 1's shed, which needs a restart");
}

TEST_F(OneMachineTest, TwoOriginsAreRefusedButALaterBudgetWins) {
  const auto check = [](const std::string& second) {
    return RunToEnd({SiblingProgram("freshet"), "serve", "--check-config",
                     "--budget", "1", "--budget", "2", "--origin",
                     "http://a.test", "--origin", second});
  };
  EXPECT_EQ(check("http://a.test").exit_code, 0);
  const Finished run = check("http://b.test");
  EXPECT_EQ(run.exit_code, 2);
  EXPECT_THAT(run.output, HasSubstr("--origin is \"http://a.test, "
                                    "http://b.test\"; give it one value"));
}

TEST_F(OneMachineTest, ATakenPortEndsServeWithTheCause) {
  const std::string taken = origin_.url().Authority();
  EXPECT_THAT(
      ErrorOf(StartServe(origin_.url(), {"--budget", "1", "--listen", taken})),
      HasSubstr(taken));
}

TEST_F(OneMachineTest, AnUnknownVariableDrawsAWarning) {
  const Finished run =
      RunToEnd({SiblingProgram("freshet"), "serve", "--check-config",
                "--origin", "http://127.0.0.1:1"},
               {"FRESHET_BUDGET=1", "FRESHET_BUGDET=2"});
  EXPECT_EQ(run.exit_code, 0);
  EXPECT_THAT(run.output, AllOf(HasSubstr("warning: FRESHET_BUGDET is ignored"),
                                testing::Not(HasSubstr("FRESHET_BUDGET"))));
}

}  // namespace
}  // namespace freshet
