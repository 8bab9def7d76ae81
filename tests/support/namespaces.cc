#include "tests/support/namespaces.h"

#include <gtest/gtest.h>

#include <cstdlib>
#include <filesystem>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

constexpr const char* kMark = "TEST_IS_IN_NAMESPACES";

void RunAgain() {
  const Finished trial = RunToEnd(
      {"unshare", "-Urnm", "sh", "-c",
       "PATH=$PATH:/usr/sbin; ip link add name near type veth peer name far && "
       "echo 1 >/proc/sys/net/ipv4/ip_forward && mount -t tmpfs trial /tmp"});
  if (trial.exit_code != 0)
    GTEST_SKIP() << "Skipped, since namespaces cannot be made here: "
                 << trial.output;
  const testing::TestInfo& test =
      *testing::UnitTest::GetInstance()->current_test_info();
  const auto run = OrThrow(ChildProcess::Start(
      {"unshare", "-Urnm", std::filesystem::read_symlink("/proc/self/exe"),
       absl::StrCat("--gtest_filter=", test.test_suite_name(), ".",
                    test.name())},
      {absl::StrCat(kMark, "=1")}));
  EXPECT_EQ(run->Wait(std::chrono::minutes(14)), 0);
  std::cout << run->output();
}

}  // namespace

bool RunsInNamespaces() {
  if (std::getenv(kMark) == nullptr) {
    RunAgain();
    return false;
  }
  Shell("ip link set lo up");
  return true;
}

void Shell(const std::string& command) {
  const Finished run =
      RunToEnd({"sh", "-ec", "PATH=$PATH:/usr/sbin; " + command});
  if (run.exit_code != 0) throw std::runtime_error(command + ": " + run.output);
}

}  // namespace freshet
