// Simulated edges beside a real agent and beside stack distances, on one log.
//
// A real agent counts its hits in batches, so with 2 MiB and a thousand reads a
// second it can fall over 2 points short.

#include <iostream>
#include <string>

#include "base/settings.h"
#include "simulator/sizing/edge_replay.h"
#include "simulator/text_table.h"
#include "tests/support/hit_rates.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

absl::Status Compare(const std::string& path) {
  if (path.empty()) {
    std::cout << "Skipped: name an access log with --requests. The manual uses "
                 "13 hours of NASA's, from\n"
                 "https://ita.ee.lbl.gov/html/contrib/NASA-HTTP.html\n";
    return absl::OkStatus();
  }
  absl::StatusOr<Recording> recording =
      LoadRecording({.requests = path, .update_rate = 0});
  if (!recording.ok()) return recording.status();
  const SizedLog log(*recording, {.seconds = recording->workload.reads.period});
  TextTable table(
      {"MEMORY", "REAL AGENT", "SIMULATED", "STACK DISTANCES", "LRU"});
  for (const size_t memory : {size_t{8} << 20, size_t{32} << 20}) {
    table.Add(
        {Bytes(static_cast<double>(memory)),
         Rounded(100 * RealHitRate(*recording, memory)),
         Rounded(100 * ReplayEdge(log, kAgentPolicy, memory).hit_rate),
         Rounded(100 * StackDistanceHitRate(*recording, memory)),
         Rounded(
             100 *
             ReplayEdge(log, {"lru", Victim::kLeastRecent}, memory).hit_rate)});
  }
  std::cout << "Hit rates, in percent:\n" << table.ToString();
  return absl::OkStatus();
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) try {
  std::string path;
  return freshet::RunCommand(
      {.name = "sizing_bench",
       .settings = {{"requests", "LOG", "An access log",
                     freshet::Into(&path, freshet::NonEmptyText)}}},
      {argv + 1, argv + argc}, [&] { return freshet::Compare(path); });
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
