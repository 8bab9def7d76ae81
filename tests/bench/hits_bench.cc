// Requests of each kind for each second of CPU time, and their latency at half
// load, beside nginx, Varnish, HAProxy and a bare server. Arguments name the
// kinds to run.
//
// The bare server only reads and writes the same bytes. All take turns of a
// second, and ratios are taken within each round. nginx has open_file_cache and
// kept-alive connections to the origin; for larger pages it runs with and
// without sendfile, and the better counts. The p99 is at half of the slowest
// server's rate, from when each request was due, and is noisy. Freshet's
// time is that of the agent and the server together.

#include <algorithm>
#include <functional>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/event_loop.h"
#include "base/process.h"
#include "cli/live/deployment.h"
#include "simulator/text_table.h"
#include "tests/bench/bare_server.h"
#include "tests/bench/cpu_time.h"
#include "tests/bench/paced_client.h"
#include "tests/bench/percentile.h"
#include "tests/bench/request_kinds.h"

namespace freshet {
namespace {

using Path = RequestKind::Path;

constexpr int kLatencyRounds = 3;

// Its arguments are the method, the first page, the number of pages, and the
// rest of the request.
constexpr const char* kScript = R"(
local method, page, pages, rest
init = function(args)
  method, page, pages, rest = args[1], tonumber(args[2]), tonumber(args[3]), args[4]
end
request = function()
  page = (page + 1) % pages
  return method .. " /page/" .. page .. rest
end
)";

struct Contestant {
  TestedServer server;
  uint64_t next_page = 1;
  // By round. Costs are in CPU-seconds for each request.
  std::vector<double> costs = {};
  std::vector<double> other_costs = {};
  std::vector<double> rates = {};
  std::vector<double> p99s = {};  // In milliseconds.
  double requests = 0;
  double origin_requests = 0;
};

// A shared machine's speed drifts by a third within a minute. So the servers
// take turns of a second, and are compared within each round.
class Contest {
 public:
  explicit Contest(const RequestKind& kind)
      : kind_(kind),
        script_(scratch_.Write("requests.lua", kScript)),
        origin_(kind.AfterTarget().back(), kind.Response()) {
    for (TestedServer& server : StartServers(kind, origin_.address()))
      contestants_.push_back({std::move(server)});
  }

  void Run() {
    for (Contestant& one : contestants_) WarmUp(one);
    for (int round = 0; round < kind_.rounds; ++round) {
      for (Contestant& one : contestants_) TakeTurn(one);
    }
    // Half load is the same for all: half of what the slowest could take.
    for (const Contestant& one : contestants_)
      half_load_ = std::min(half_load_, Percentile(one.rates, 50) / 2);
    for (int round = 0; round < kLatencyRounds; ++round) {
      for (Contestant& one : contestants_)
        one.p99s.push_back(
            1e3 *
            Percentile(Pace(one, half_load_, static_cast<size_t>(half_load_)),
                       99));
    }
  }

  void Print() const {
    TextTable table({"<SERVER", "PER CPU-S", "US EACH",
                     "FRESHET OVER IT (QUARTILES)", "SERVE OVER IT",
                     "P99 MS (RANGE)", "TO ORIGIN"});
    for (const Contestant& one : contestants_) {
      const auto over = [&](const Contestant& ours) {
        std::vector<double> ratios(one.costs.size());
        std::ranges::transform(one.costs, ours.costs, ratios.begin(),
                               std::divides());
        return MedianAndSpread(ratios, 25);
      };
      const double cost = Percentile(one.costs, 50);
      table.Add({one.server.name, Rounded(1 / cost), Rounded(1e6 * cost),
                 over(contestants_[0]), over(contestants_[1]),
                 MedianAndSpread(one.p99s, 0),
                 Percent(one.origin_requests / one.requests)});
    }
    std::cout << "\n"
              << kind_.name << ": half load is " << Rounded(half_load_)
              << " a second. Freshet's server takes "
              << Rounded(1e6 * Percentile(contestants_[0].other_costs, 50))
              << " us of each.";
    std::cout << "\n" << table.ToString() << std::flush;
  }

 private:
  void WarmUp(Contestant& one) {
    if (kind_.path == Path::kHit) Pace(one, 1e9, 2 * kind_.pages);
    if (kind_.idle_connections > 0) {
      holders_.push_back(OrThrow(ChildProcess::Start(
          {SiblingProgram("hold_connections"), one.server.address.ToString(),
           absl::StrCat(kind_.idle_connections), kind_.Request(0)})));
      OrThrow(holders_.back()->AwaitLine("holding", std::chrono::seconds(60)));
    }
    Load(one);
  }

  void TakeTurn(Contestant& one) {
    const double cpu = one.server.cpu_seconds();
    const double other_cpu = one.server.other_cpu_seconds();
    const uint64_t origin_requests = origin_.replies();
    const double requests = Load(one);
    one.costs.push_back((one.server.cpu_seconds() - cpu) / requests);
    one.other_costs.push_back((one.server.other_cpu_seconds() - other_cpu) /
                              requests);
    one.rates.push_back(requests);
    one.requests += requests;
    one.origin_requests +=
        static_cast<double>(origin_.replies() - origin_requests);
  }

  // Returns how many requests were answered in a second.
  double Load(Contestant& one) const {
    const double requests = RunWrk(
        1, {"-c64", "-s", script_, "http://" + one.server.address.ToString(),
            "--", kind_.method, absl::StrCat(one.next_page),
            absl::StrCat(kind_.pages), kind_.AfterTarget()});
    // Some more were still in flight.
    one.next_page += static_cast<uint64_t>(requests) + 100;
    return requests;
  }

  std::vector<double> Pace(Contestant& one, double rate, size_t count) const {
    return PacedLatencies(one.server.address, rate, count, [&] {
      return kind_.Request(++one.next_page % kind_.pages);
    });
  }

  const RequestKind& kind_;
  const Scratch scratch_;
  const std::string script_;
  const BareServer origin_;
  std::vector<Contestant> contestants_;
  std::vector<std::unique_ptr<ChildProcess>> holders_;
  double half_load_ = 1e9;
};

void Run(const std::vector<std::string>& names) {
  PrepareProcess();
  const std::vector<RequestKind> kinds = RequestKinds();
  for (const std::string& name : names) {
    if (std::ranges::count(kinds, name, &RequestKind::name) == 0)
      throw std::runtime_error("no kind of request is called " + name);
  }
  for (const RequestKind& kind : kinds) {
    if (!names.empty() && std::ranges::count(names, kind.name) == 0) continue;
    Contest contest(kind);
    contest.Run();
    contest.Print();
  }
}

}  // namespace

}  // namespace freshet

int main(int count, char** arguments) try {
  freshet::Run({arguments + 1, arguments + count});
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
