// `--budget auto`, live, before origins of known capacity. Each site changes
// three times as fast as its origin can render.
//
// Fixed budgets are tried from the highest down, until the origin's p95 latency
// is under 1.5 times its unloaded value. A found budget can be higher, since it
// spaces its fetches evenly. Then other traffic takes half of the capacity, and
// Freshet's load is measured 10 to 20 s later.

#include <future>
#include <iostream>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/process.h"
#include "cli/live/deployment.h"
#include "http/client.h"
#include "simulator/text_table.h"
#include "tests/bench/busy_origin.h"
#include "tests/bench/percentile.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

struct Figures {
  double load = 0;
  double slowdown =
      0;  // The 95th percentile of latency, over the unloaded one.
  double mean_age = 0;
  double yielded_load = 0;  // From 10 to 20 s after others take half.
};

Figures Measure(double capacity, size_t workers, const std::string& budget,
                Duration warm_up, Duration span) {
  EventLoop loop;
  const double service_seconds = static_cast<double>(workers) / capacity;
  BusyOrigin origin(loop, workers, FromSeconds(service_seconds));
  const Deployment site = OrThrow(Deployment::Start(
      origin.url(), 1, {"--budget", budget, "--changes", "notified"}));
  const HttpClient edge = HttpClient::Plain(loop, site.agents[0].listen);
  const HttpClient admin = HttpClient::Plain(loop, site.server.admin);
  const size_t pages = std::max<size_t>(15, static_cast<size_t>(capacity / 5));
  double age = 0;
  double reads = 0;
  PoissonTask readers(loop, 1, [&](std::mt19937_64& random) {
    const std::string target = absl::StrCat("/", random() % pages);
    edge.Fetch({.target = target},
               [&, target, asked_at = Now()](
                   const absl::StatusOr<HttpResponse>& response) {
                 if (!response.ok() || response->status != 200) return;
                 ++reads;
                 age += origin.AgeOf(target, response->body, asked_at);
               });
  });
  PoissonTask editors(loop, 2, [&](std::mt19937_64& random) {
    const std::string target = absl::StrCat("/", random() % pages);
    origin.Change(target);
    admin.Fetch({"POST",
                 "/api/notify",
                 {},
                 absl::StrCat(R"({"paths": [")", target, "\"]}")},
                [](const absl::StatusOr<HttpResponse>& /*response*/) {});
  });
  PoissonTask others(loop, 3, [&](std::mt19937_64& /*random*/) {
    origin.pool().Admit(Now());
  });

  Figures figures;
  const std::vector<
      std::pair<Duration, std::function<void(const std::vector<double>&)>>>
      steps = {
          {warm_up,
           [&](const std::vector<double>& /*latencies*/) { age = reads = 0; }},
          {span,
           [&](const std::vector<double>& latencies) {
             figures = {static_cast<double>(latencies.size()) / ToSeconds(span),
                        Percentile(latencies, 95) / service_seconds,
                        age / reads};
             others.SetRate(capacity / 2);
             if (budget != "auto") loop.Stop();
           }},
          {10s, [](const std::vector<double>& /*latencies*/) {}},
          {10s, [&](const std::vector<double>& latencies) {
             figures.yielded_load = static_cast<double>(latencies.size()) / 10;
             loop.Stop();
           }}};
  size_t step = 0;
  Timer timer(loop, [&] {
    steps[step].second(origin.TakeLatencies());
    if (++step < steps.size()) timer.Set(Now() + steps[step].first);
  });
  timer.Set(Now() + warm_up);
  readers.SetRate(std::max(3 * capacity, 100.0));
  editors.SetRate(3 * capacity);
  loop.Run();
  return figures;
}

// Fixed budgets are tried from the highest down, a few side by side. If none
// keeps the latency down, as on a busy machine, it gives the lowest.
std::pair<double, Figures> BestFixed(double capacity, size_t workers,
                                     Duration span) {
  const int at_once = capacity > 100 ? 1 : 7;
  std::pair<double, Figures> best;
  double budget = 0.9 * capacity;
  for (int round = 0; round < (at_once == 1 ? 4 : 2); ++round) {
    std::vector<std::pair<double, std::future<Figures>>> runs;
    for (int run = 0; run < at_once; ++run, budget *= 0.85)
      runs.emplace_back(
          budget, std::async(std::launch::async, Measure, capacity, workers,
                             absl::StrCat(budget), Duration(15s), span));
    for (auto& [tried, run] : runs) {
      best = {tried, run.get()};
      if (best.second.slowdown < 1.5) return best;
    }
  }
  return best;
}

using Rows = std::vector<std::vector<std::string>>;

Rows RowsFor(double capacity, size_t workers) {
  const Duration span = capacity < 10 ? 90s : 40s;
  auto found =
      std::async(capacity > 100 ? std::launch::deferred : std::launch::async,
                 Measure, capacity, workers, "auto", Duration(40s), span);
  const auto [budget, fixed] = BestFixed(capacity, workers, span);
  Rows rows;
  for (const auto& [name, figures] :
       {std::pair(std::string("auto"), found.get()),
        {Rounded(budget), fixed}}) {
    rows.push_back({Rounded(capacity), Rounded(workers), name,
                    Rounded(figures.load), Rounded(figures.slowdown),
                    Seconds(figures.mean_age),
                    name == "auto" ? Rounded(figures.yielded_load) : "-"});
  }
  return rows;
}

// The origins only wait, so they run side by side.
void Run() {
  PrepareProcess();
  std::vector<std::future<Rows>> runs;
  for (const auto& [capacity, workers] :
       {std::pair<double, size_t>(5, 1), {50, 2}, {500, 8}})
    runs.push_back(std::async(std::launch::async, RowsFor, capacity, workers));
  TextTable table({"CAPACITY", "WORKERS", "<BUDGET", "LOAD", "P95 / UNLOADED",
                   "MEAN AGE", "LOAD 10 S AFTER OTHERS TAKE HALF"});
  for (std::future<Rows>& run : runs) {
    for (const std::vector<std::string>& row : run.get()) table.Add(row);
  }
  std::cout << table.ToString();
}

}  // namespace
}  // namespace freshet

int main() try { freshet::Run(); } catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
