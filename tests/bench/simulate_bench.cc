// The time and memory that `freshet simulate` takes as a log grows, beside
// awk's for counting the URLs of the same log.

#include <cstdint>
#include <fstream>
#include <iostream>
#include <random>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/time.h"
#include "base/event_loop.h"
#include "cli/live/deployment.h"
#include "simulator/text_table.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

struct LogShape {
  size_t lines;
  size_t pages;
  double seconds;
  bool is_json = false;
};

// Zipf reads. One page in ten changes its size, every 1 to 600 s.
void WriteLog(const LogShape& shape, const std::string& path) {
  std::vector<double> weights;
  for (size_t rank = 1; rank <= shape.pages; ++rank)
    weights.push_back(1 / static_cast<double>(rank));
  std::discrete_distribution<size_t> pick(weights.begin(), weights.end());
  std::mt19937_64 random(1);
  std::ofstream log(path);
  std::string stamp;
  size_t stamped = SIZE_MAX;
  for (size_t line = 0; line < shape.lines; ++line) {
    const double time = 1.7e9 + shape.seconds * static_cast<double>(line) /
                                    static_cast<double>(shape.lines);
    const auto second = static_cast<size_t>(time);
    const size_t page = pick(random);
    const size_t bytes =
        2000 + (page % 10 == 0 ? second / (1 + page % 600) % 5000 : 0);
    if (shape.is_json) {
      log << absl::StrFormat(
          R"({"level":"info","ts":%.3f,"msg":"handled request","request":{"remote_ip":"192.0.2.1","method":"GET",)"
          R"("host":"example.com","uri":"/pages/%d","headers":{"User-Agent":["Mozilla/5.0"]}},"size":%d,"status":200})"
          "\n",
          time, page, bytes);
      continue;
    }
    if (std::exchange(stamped, second) != second) {
      stamp =
          absl::FormatTime("%d/%b/%Y:%H:%M:%S +0000",
                           absl::FromUnixSeconds(static_cast<int64_t>(second)),
                           absl::UTCTimeZone());
    }
    log << absl::StrCat("192.0.2.1 - - [", stamp, "] \"GET /pages/", page,
                        " HTTP/1.1\" 200 ", bytes, " \"-\" \"Mozilla/5.0\"\n");
  }
}

struct Cost {
  double seconds = 0;
  double mebibytes = 0;
};

Cost Measure(std::vector<std::string> command) {
  command.insert(command.begin(), {"/usr/bin/time", "-f", "COST %e %M"});
  const Finished finished = RunToEnd(command);
  if (finished.exit_code != 0) throw std::runtime_error(finished.output);
  Cost cost;
  std::istringstream(
      finished.output.substr(finished.output.rfind("COST ") + 5)) >>
      cost.seconds >> cost.mebibytes;
  cost.mebibytes /= 1024;
  return cost;
}

void Run() {
  TextTable table({"LINES", "PAGES", "SPAN", "<FORMAT", "<POLICY", "TIME",
                   "OVER AWK", "PEAK MIB"});
  for (const LogShape& shape : {LogShape{1'000'000, 10'000, 8'640},
                                {10'000'000, 10'000, 86'400},
                                {10'000'000, 100'000, 86'400},
                                {10'000'000, 10'000, 3'600, true}}) {
    const Scratch scratch;
    const std::string log = scratch.PathOf("access.log");
    WriteLog(shape, log);
    const Cost awk = Measure({"awk", shape.is_json ? "-F\"" : "-F ",
                              shape.is_json ? "{n[$30]++}" : "{n[$7]++}", log});
    for (const std::string policy :
         {"refined", "refined-polled", "ttl", "five edge sizes"}) {
      std::vector<std::string> command = {SiblingProgram("freshet"), "simulate",
                                          "--requests", log};
      if (policy == "five edge sizes") {
        command.insert(command.end(),
                       {"--edge-memory", "1MiB,2MiB,4MiB,8MiB,16MiB"});
      } else {
        command.insert(command.end(), {"--budget", "20", "--policies", policy});
      }
      const Cost cost = Measure(command);
      table.Add({Rounded(shape.lines), Rounded(shape.pages),
                 Seconds(shape.seconds), shape.is_json ? "JSON" : "Combined",
                 policy, Seconds(cost.seconds),
                 Rounded(cost.seconds / awk.seconds), Rounded(cost.mebibytes)});
    }
  }
  std::cout << table.ToString();
}

}  // namespace

}  // namespace freshet

int main() try { freshet::Run(); } catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
