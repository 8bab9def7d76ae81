// What one server can send and take: updates to a hundred streams, beside the
// kernel's own cost for as many bytes, and notices.

#include <ctime>
#include <deque>
#include <iostream>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "base/process.h"
#include "cli/live/deployment.h"
#include "simulator/text_table.h"
#include "tests/bench/bare_agent.h"
#include "tests/bench/cpu_time.h"
#include "tests/bench/percentile.h"
#include "tests/bench/quick_origin.h"
#include "tests/support/http_calls.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr int kStreams = 100;
constexpr size_t kPages = 500;
constexpr size_t kPageSize = 1024;

// Deliveries for each CPU-second of a thread that only writes them to loopback.
double SocketFloor() {
  constexpr int kBatches = 20'000;
  constexpr int kBatchSize = 64;
  const RawServer sink([](RawSocket& connection) {
    while (!connection.ReadSome().empty()) {
    }
  });
  const RawSocket socket(sink.url().address);
  const std::string batch(kBatchSize * kPageSize, 'x');
  const double before = SecondsOn(CLOCK_THREAD_CPUTIME_ID);
  for (int i = 0; i < kBatches; ++i) socket.Send(batch);
  return kBatches * kBatchSize / (SecondsOn(CLOCK_THREAD_CPUTIME_ID) - before);
}

std::vector<std::string> FanOut(int updates_per_second, double floor) {
  const QuickOrigin origin(kPageSize);
  const Scratch scratch;
  const Daemon server = OrThrow(StartServer(
      origin.url(),
      {"--budget", absl::StrCat(1.01 * updates_per_second), "--config",
       scratch.Write("push.toml", "[[route]]\nmode = 'push'")}));
  std::deque<BareAgent> agents;
  for (int i = 0; i < kStreams; ++i) agents.emplace_back(server.listen, i == 0);
  agents[0].Pull(0, kPages);

  struct Totals {
    double seconds, cpu, deliveries, attempts, on_time;
  };
  const auto totals_after = [&](Duration duration) {
    for (const Instant end = Now() + duration; Now() < end;
         std::this_thread::sleep_for(250ms)) {
      agents[0].ReportReads(0, kPages, 1000);
    }
    // Every stream is sent the same, and the first counts what it is.
    double bytes = 0;
    for (const BareAgent& agent : agents)
      bytes += static_cast<double>(agent.bytes());
    const std::string metrics = Get(server.admin, "/metrics").body;
    return Totals{
        ToSeconds(Now().time_since_epoch()), CpuSeconds(*server.process),
        static_cast<double>(agents[0].updates()) * bytes /
            static_cast<double>(agents[0].bytes()),
        MetricIn(metrics, "freshet_attempt_delay_seconds_count"),
        MetricIn(metrics, "freshet_attempt_delay_seconds_bucket{le=\"0.01\"}")};
  };
  const Totals first = totals_after(10s);
  Totals last = first;
  std::vector<double> efficiencies;
  std::vector<double> ratios;
  for (int round = 0; round < 5; ++round) {
    const Totals before = std::exchange(last, totals_after(3s));
    efficiencies.push_back((last.deliveries - before.deliveries) /
                           (last.cpu - before.cpu));
    ratios.push_back(efficiencies.back() / floor);
  }
  return {Rounded((last.deliveries - first.deliveries) /
                  (last.seconds - first.seconds)),
          MedianAndSpread(efficiencies, 0), MedianAndSpread(ratios, 0),
          absl::StrFormat("%.2f%%", 100 * (last.on_time - first.on_time) /
                                        (last.attempts - first.attempts))};
}

void TakeNotices() {
  constexpr size_t kTracked = 10'000;
  constexpr size_t kNotices = 1'000'000;
  const QuickOrigin origin(kPageSize);
  const Daemon server = OrThrow(
      StartServer(origin.url(), {"--budget", "100", "--changes", "notified"}));
  BareAgent agent(server.listen, true);
  agent.Pull(0, kTracked);
  TextTable table({"PATHS IN A MESSAGE", "NOTICES/S", "NOTICES/CPU-S"});
  for (const size_t paths : {1, 100}) {
    const Instant start = Now();
    const double cpu = CpuSeconds(*server.process);
    const auto matched = static_cast<double>(
        SendNotices(server.listen, kTracked, kNotices / paths, paths));
    table.Add({Rounded(paths), Rounded(matched / ToSeconds(Now() - start)),
               Rounded(matched / (CpuSeconds(*server.process) - cpu))});
  }
  std::cout << "\nNotices on one stream, for " << kTracked << " objects:\n"
            << table.ToString();
}

void Run() {
  const double floor = SocketFloor();
  TextTable table({"DELIVERIES/S", "PER CPU-S (RANGE)", "OVER BARE SOCKET",
                   "ATTEMPTS WITHIN 10 MS"});
  for (const int updates_per_second : {2500, 5000})
    table.Add(FanOut(updates_per_second, floor));
  std::cout << "Updates of 1 KiB to " << kStreams
            << " streams. A bare socket takes " << Rounded(floor)
            << " for each CPU-second.\n"
            << table.ToString() << std::flush;
  TakeNotices();
}

}  // namespace

}  // namespace freshet

int main() try {
  freshet::PrepareProcess();
  freshet::Run();
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
