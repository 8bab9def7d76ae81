// Two fast-changing pages, read nine to one through three real agents, with a
// budget of 12. The origin should see 9 and 3 equally spaced fetches a second.

#include <array>
#include <iostream>

#include "cli/live/deployment.h"
#include "cli/live/replay.h"
#include "simulator/text_table.h"
#include "tests/support/gaps.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

constexpr double kWarmUp = 15;
constexpr double kMeasured = 20;

void Measure(const std::string& planner, const std::string& changes,
             TextTable& table) {
  const Workload workload =
      PoissonWorkload({{270, 100}, {30, 100}}, kWarmUp + kMeasured, 1);
  EventLoop loop;
  LiveOrigin origin(loop, workload.pages, std::chrono::milliseconds(5));
  OrThrow(origin.Listen());
  const Deployment site = OrThrow(Deployment::Start(
      origin.url(), 3,
      {"--budget", "12", "--planner", planner, "--changes", changes}));

  std::array<std::vector<double>, 2> fetch_times;
  std::array<double, 3> oldest{};  // By edge.
  const Instant start = Now();
  const auto seconds = [&] { return ToSeconds(Now() - start); };
  origin.OnRequest([&](PageIndex page) {
    if (seconds() > kWarmUp) fetch_times[page].push_back(seconds());
  });
  const Replay replay(
      loop, workload, origin,
      {.edges = site.edges(),
       .seconds = kWarmUp + kMeasured,
       .on_change = changes == "notified"
                        ? NoticeSender(loop, site.server.admin, workload.pages)
                        : nullptr,
       .on_read =
           [&](const ReadOutcome& read) {
             if (seconds() > kWarmUp)
               oldest[read.edge] = std::max(oldest[read.edge], read.age);
           },
       .on_done = [&] { loop.Stop(); }});
  loop.Run();

  std::vector<std::string> row = {planner, changes};
  for (const std::vector<double>& times : fetch_times) {
    row.push_back(Rounded(static_cast<double>(times.size()) / kMeasured));
    row.push_back(Percent(GapSpread(times)));
  }
  for (const double age : oldest) row.push_back(Seconds(age));
  row.push_back(std::to_string(replay.failed_reads()));
  table.Add(std::move(row));
}

}  // namespace
}  // namespace freshet

int main() try {
  freshet::TextTable table({"<PLANNER", "<CHANGES", "HOT/S", "SPREAD", "WARM/S",
                            "SPREAD", "OLDEST AT EDGE 1", "EDGE 2", "EDGE 3",
                            "FAILED"});
  for (const char* planner : {"heuristic2", "refined"}) {
    for (const char* changes : {"notified", "polled"})
      freshet::Measure(planner, changes, table);
  }
  std::cout << "Fetches at the origin. The spread is the gaps' standard "
               "deviation over their mean.\n"
            << table.ToString();
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
