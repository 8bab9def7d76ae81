#include "tests/bench/cpu_time.h"

#include <unistd.h>

#include <sstream>
#include <stdexcept>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace freshet {
namespace {

double CpuSecondsOf(const std::string& pid) {
  const std::string stat = ContentOf("/proc/" + pid + "/stat");
  const std::vector<std::string> fields =
      absl::StrSplit(stat.substr(stat.rfind(')') + 2), ' ');
  double seconds = (std::stod(fields[11]) + std::stod(fields[12])) /
                   static_cast<double>(sysconf(_SC_CLK_TCK));
  std::istringstream children(
      ContentOf(absl::StrCat("/proc/", pid, "/task/", pid, "/children")));
  for (std::string child; children >> child;) seconds += CpuSecondsOf(child);
  return seconds;
}

}  // namespace

double CpuSeconds(const ChildProcess& process) {
  return CpuSecondsOf(std::to_string(process.pid()));
}

double CpuPerRequest(const ChildProcess& process, int seconds,
                     const std::vector<std::string>& arguments) {
  std::vector<std::string> command = {"wrk", "-t1",
                                      absl::StrCat("-d", seconds, "s")};
  command.insert(command.end(), arguments.begin(), arguments.end());
  const double before = CpuSeconds(process);
  const std::string report = RunToEnd(command).output;
  const size_t count_end = report.find(" requests in");
  if (count_end == std::string::npos || absl::StrContains(report, "Non-2xx") ||
      absl::StrContains(report, "Socket errors")) {
    throw std::runtime_error("wrk failed: " + report);
  }
  return (CpuSeconds(process) - before) /
         std::stod(report.substr(report.rfind(' ', count_end - 1)));
}

}  // namespace freshet
