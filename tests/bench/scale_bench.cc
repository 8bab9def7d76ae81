// The memory of an idle agent, and how a server's time and memory grow with its
// objects. Varnish, holding the same pages, is the peer.

#include <iostream>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/live/deployment.h"
#include "simulator/text_table.h"
#include "tests/bench/bare_agent.h"
#include "tests/bench/cpu_time.h"
#include "tests/bench/quick_origin.h"
#include "tests/support/http_calls.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

constexpr size_t kPageSize = 64;
constexpr size_t kPulledAtOnce = 250;
constexpr size_t kNoticedAtOnce = 1000;

double Resident(const ChildProcess& process,
                const std::string& field = "VmRSS") {
  return 1024 * static_cast<double>(MemoryKib(process, field));
}

double BytesBeyondContent(double growth, size_t objects) {
  const size_t url_size = absl::StrCat("example.com/page/", objects - 1).size();
  return growth / static_cast<double>(objects) -
         static_cast<double>(kPageSize + url_size);
}

struct Cost {
  double cpu_seconds = 0;
  double replans = 0;
  double bytes = 0;
  double peak_bytes = 0;

  void Add(const Cost& other, double weight) {
    cpu_seconds += weight * other.cpu_seconds;
    replans += weight * other.replans;
    bytes += weight * other.bytes;
    peak_bytes += weight * other.peak_bytes;
  }

  std::vector<std::string> Row(const std::string& changes,
                               size_t objects) const {
    return {"Freshet, " + changes,
            Rounded(objects),
            Seconds(cpu_seconds),
            Rounded(replans),
            Rounded(bytes / (1 << 20)),
            Rounded(BytesBeyondContent(bytes, objects)),
            Rounded(BytesBeyondContent(peak_bytes, objects))};
  }
};

// An object that has been polled takes more. A read of an old copy polls it, or
// has it checked behind the reader.
void PollEach(const Daemon& server, BareAgent& agent, size_t objects) {
  for (size_t first = 0; first < objects; first += kPulledAtOnce) {
    agent.Pull(first, kPulledAtOnce);
    agent.ReportReads(first, kPulledAtOnce, 1);
  }
  if (!Eventually([&] {
        return Metric(server.admin,
                      "freshet_origin_requests_total{result=\"changed\"}") >=
               1.99 * static_cast<double>(objects);
      }))
    throw std::runtime_error("objects went unpolled");
}

Cost LoadServer(const QuickOrigin& origin, const std::string& changes,
                size_t objects) {
  const Daemon server =
      OrThrow(StartServer(origin.url(), {"--budget", "1000000", "--changes",
                                         changes, "--max-memory", "8GiB"}));
  BareAgent agent(server.listen, true);
  agent.Pull(0, kPulledAtOnce);
  const double before = Resident(*server.process);
  for (size_t first = 0; first < objects; first += kPulledAtOnce) {
    agent.Pull(first, kPulledAtOnce);
    agent.ReportReads(first, kPulledAtOnce, 1);
    // An object that has changed takes more.
    if (const size_t end = first + kPulledAtOnce;
        changes == "notified" && end % kNoticedAtOnce == 0)
      SendNotices(server.listen, kNoticedAtOnce, 1, kNoticedAtOnce,
                  end - kNoticedAtOnce);
  }
  if (changes == "polled") PollEach(server, agent, objects);
  // So that a plan of them all is part of the time, and of the peak.
  const double plans = Metric(server.admin, "freshet_plans_total");
  Eventually([&] {
    agent.ReportReads(0, 1, 100'000);
    return Metric(server.admin, "freshet_plans_total") >= plans + 2;
  });
  if (Metric(server.admin, "freshet_evictions_total") > 0)
    throw std::runtime_error("objects were evicted");
  return {.cpu_seconds = CpuSeconds(*server.process),
          .replans = plans + 2,
          .bytes = Resident(*server.process) - before,
          .peak_bytes = Resident(*server.process, "VmHWM") - before};
}

void LoadVarnish(const QuickOrigin& origin, size_t objects, TextTable& table) {
  const auto varnish =
      Proxy::Varnish(absl::StrCat("vcl 4.1; backend origin { .host = \"",
                                  origin.url().Authority(), "\"; }"),
                     {"-p", "vsl_space=1m"});
  const auto resident = [&] {
    const pid_t pid = varnish->process().pid();
    const std::string child =
        ContentOf(absl::StrCat("/proc/", pid, "/task/", pid, "/children"));
    return 1024 * static_cast<double>(MemoryKib(std::stoi(child), "RssAnon"));
  };
  RawSocket reader(varnish->address());
  double before = 0;
  for (size_t page = 0; page < objects; ++page) {
    if (page == kPulledAtOnce) before = resident();
    reader.Send(absl::StrCat("GET /page/", page,
                             " HTTP/1.1\r\nHost: example.com\r\n\r\n"));
    reader.ReadHead();
  }
  const double growth = resident() - before;
  table.Add({"Varnish", Rounded(objects),
             Seconds(CpuSeconds(varnish->process())), "-",
             Rounded(growth / (1 << 20)),
             Rounded(BytesBeyondContent(growth, objects)), "-"});
}

void Run(std::vector<std::string> kinds) {
  if (kinds.empty()) kinds = {"notified", "polled"};
  const QuickOrigin origin(kPageSize);
  {
    const Deployment site =
        OrThrow(Deployment::Start(origin.url(), 1, {"--budget", "1"}));
    Get(site.agents[0].listen, "/");
    std::this_thread::sleep_for(std::chrono::seconds(3));
    std::cout << "An idle agent is resident in "
              << Rounded(Resident(*site.agents[0].process) / (1 << 20))
              << " MiB.\n\n"
              << std::flush;
  }
  TextTable table({"<SERVER", "OBJECTS", "CPU TIME", "REPLANS", "GROWTH IN MIB",
                   "BYTES EACH BEYOND URL AND BODY", "AT THE PEAK"});
  // A shared machine's speed drifts. So the small size gets as much work as the
  // large, half before it and half after.
  constexpr size_t kSmall = 100'000;
  constexpr size_t kRuns = 10;
  constexpr size_t kLarge = kRuns * kSmall;
  std::string ratios;
  for (const std::string& changes : kinds) {
    Cost small;
    Cost large;
    for (size_t run = 0; run < kRuns; ++run) {
      if (run == kRuns / 2) large = LoadServer(origin, changes, kLarge);
      small.Add(LoadServer(origin, changes, kSmall), 1.0 / kRuns);
    }
    table.Add(small.Row(changes, kSmall));
    table.Add(large.Row(changes, kLarge));
    absl::StrAppend(&ratios, "Ten times the ", changes, " objects take ",
                    Rounded(large.cpu_seconds / small.cpu_seconds),
                    " times the time and ", Rounded(large.bytes / small.bytes),
                    " times the memory.\n");
  }
  LoadVarnish(origin, kSmall, table);
  std::cout << table.ToString() << "\n" << ratios;
}

}  // namespace

}  // namespace freshet

// An argument of "notified" or "polled" runs only that kind.
int main(int argc, char** argv) try {
  freshet::Run({argv + 1, argv + argc});
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
