// What `cmake --install` and the packages leave, away from the checkout.

#include <string>

#include "absl/strings/str_cat.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

class InstallTest : public testing::Test {
 protected:
  // Runs a shell command in the scratch folder. $build is the build folder.
  std::string Run(const std::string& command) const {
    const Finished finished =
        RunToEnd({"sh", "-ec", "cd \"$0\"; " + command, scratch_.PathOf("")},
                 {"build=" + SiblingProgram("..")});
    EXPECT_EQ(finished.exit_code, 0) << command << "\n" << finished.output;
    return finished.output;
  }

  Scratch scratch_;
};

TEST_F(InstallTest, AnInstallationRunsTheDemoAndHasSoundUnits) {
  Run(R"(cmake --install "$build" --prefix "$PWD/prefix")");
  EXPECT_THAT(Run("prefix/bin/freshet demo --seconds 1"),
              HasSubstr(" 0 failed"));
  for (const std::string name :
       {"freshet", "freshet-server", "freshet-agent"}) {
    const std::string unit = "prefix/lib/systemd/system/" + name + ".service";
    EXPECT_THAT(Run("systemd-analyze verify " + unit),
                Not(HasSubstr("freshet")));
    // Exposure is rated from 0 to 100; a unit with no hardening gets over 90.
    Run("systemd-analyze security --offline=true --threshold=20 " + unit);
  }
}

TEST_F(InstallTest, ThePackagesRunTheDemoAndTheAgentStandsAlone) {
  Run(R"(cpack --config "$build/CPackConfig.cmake" -B .; for deb in *.deb; do dpkg-deb -x "$deb" root; done)");
  EXPECT_THAT(Run("root/usr/bin/freshet demo --seconds 1"),
              HasSubstr(" 0 failed"));
  EXPECT_THAT(Run("dpkg-deb -f freshet-agent_*.deb Depends"),
              AllOf(HasSubstr("libgrpc++"), Not(HasSubstr("freshet")),
                    Not(HasSubstr("sqlite"))));
  for (const std::string role : {"server", "agent"}) {
    const std::string config = "/etc/freshet/" + role + ".toml";
    EXPECT_EQ(Run("dpkg-deb -I freshet-" + role + "_*.deb conffiles"),
              config + "\n");
    EXPECT_EQ(Run(absl::StrCat("root/usr/bin/freshet-", role,
                               " --check-config --config root", config)),
              "The settings are valid.\n");
    EXPECT_THAT(
        Run("cat root/usr/lib/systemd/system/freshet-" + role + ".service"),
        HasSubstr("ExecStart=/usr/bin/freshet-" + role));
  }
}

TEST_F(InstallTest, CheckConfigNamesWhatIsWrongAndStartsNothing) {
  const Finished check = RunToEnd(
      {SiblingProgram("freshet-agent"), "--check-config", "--origin",
       "https://127.0.0.1:1", "--origin-ca", scratch_.PathOf("missing.pem")});
  EXPECT_EQ(check.exit_code, 2);
  EXPECT_THAT(check.output, HasSubstr("missing.pem"));
  Run(R"("$build/bin/freshet-server" --check-config --origin http://127.0.0.1:1 --budget 1 --state-dir state)");
  EXPECT_EQ(Run("ls"), "");
}

TEST_F(InstallTest, EveryProgramAndCommandHasAVersionAndHelpWithExamples) {
  for (const std::string command :
       {"-server", "-agent", " demo", " init", " serve", " token", " plan",
        " simulate", " status", " explain", " notify", " purge", " publish",
        ""}) {
    EXPECT_THAT(Run("\"$build\"/bin/freshet" + command + " --help"),
                HasSubstr("Examples:\n  freshet" + command));
    EXPECT_THAT(Run("\"$build\"/bin/freshet" + command + " --version"),
                testing::MatchesRegex("freshet [0-9.]+\n"));
  }
}

}  // namespace

}  // namespace freshet
