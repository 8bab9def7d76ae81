#include "tests/bench/cpu_time.h"

#include <sstream>
#include <stdexcept>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"

namespace freshet {
namespace {

double CpuSecondsOf(const std::string& pid) {
  clockid_t clock = 0;
  if (clock_getcpuclockid(std::stoi(pid), &clock) != 0)
    throw std::runtime_error("process " + pid + " has ended");
  double seconds = SecondsOn(clock);
  std::istringstream children(
      ContentOf(absl::StrCat("/proc/", pid, "/task/", pid, "/children")));
  for (std::string child; children >> child;) seconds += CpuSecondsOf(child);
  return seconds;
}

}  // namespace

double SecondsOn(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return absl::ToDoubleSeconds(absl::DurationFromTimespec(time));
}

double CpuSeconds(const ChildProcess& process) {
  return CpuSecondsOf(std::to_string(process.pid()));
}

double RunWrk(int seconds, const std::vector<std::string>& arguments) {
  std::vector<std::string> command = {"wrk", "-t1",
                                      absl::StrCat("-d", seconds, "s")};
  command.insert(command.end(), arguments.begin(), arguments.end());
  const std::string report = RunToEnd(command).output;
  const size_t count_end = report.find(" requests in");
  if (count_end == std::string::npos || absl::StrContains(report, "Non-2xx") ||
      absl::StrContains(report, "Socket errors") ||
      absl::StrContains(report, " 0 requests")) {
    throw std::runtime_error("wrk failed: " + report);
  }
  return std::stod(report.substr(report.rfind(' ', count_end - 1)));
}

double CpuPerRequest(const ChildProcess& process, int seconds,
                     const std::vector<std::string>& arguments) {
  const double before = CpuSeconds(process);
  const double requests = RunWrk(seconds, arguments);
  return (CpuSeconds(process) - before) / requests;
}

}  // namespace freshet
