// The age of what readers get from Freshet, nginx and Varnish at equal origin
// load.
//
// Each cache has its own origin and the same reads and changes, for 90 s after
// a warm-up of 30 s. Popularity follows Zipf's law, and rates of change are
// log-normal with a median of 0.3 a second. Freshet has three agents. The peers
// are single caches, and are told which pages never change. Varnish gets soft
// purges with one delay. nginx has proxy_cache_lock, proxy_cache_use_stale
// updating and one TTL in whole seconds, so it runs once under the budget and
// once over. The polled mean is the noisiest figure, since a few changes that
// are missed for long make much of it. The manual's real trace is 13 hours of
// NASA's log of 1 August 1995, with an hour of nine symbols' prices for its
// nine busiest pages; reads that nginx redirects itself are left out.

#include <algorithm>
#include <fstream>
#include <future>
#include <iostream>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "simulator/input/recording.h"
#include "simulator/report/line_plot.h"
#include "simulator/text_table.h"
#include "tests/bench/contestants.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

struct BenchConfig {
  std::vector<double> shares;
  int seed = 1;
  RecordingFiles trace;
  std::optional<double> budget;
  std::optional<double> seconds;
  std::string plot;
};

// They all run side by side, so that they meet the same machine.
std::vector<Measurement> Compete(const Scenario& scenario) {
  std::vector<std::future<Measurement>> runs;
  for (const bool over_budget : {false, true}) {
    runs.push_back(std::async(std::launch::async, MeasureNginx,
                              std::cref(scenario), over_budget));
  }
  runs.push_back(
      std::async(std::launch::async, MeasureVarnish, std::cref(scenario)));
  runs.push_back(std::async(std::launch::async, MeasureBoundedFreshet,
                            std::cref(scenario)));
  for (const bool polled : {true, false}) {
    runs.push_back(std::async(std::launch::async, MeasureFreshet,
                              std::cref(scenario), polled));
  }
  std::vector<Measurement> results;
  results.reserve(runs.size());
  for (std::future<Measurement>& run : runs) results.push_back(run.get());

  const double limit =
      AgeLimit(MeasuredRates(scenario.workload), scenario.budget);
  TextTable table({"<SYSTEM", "<SETTING", "MEAN AGE", "/ FRESHET", "/ LIMIT",
                   "SIMULATED", "P99 AGE", "STALE", "WAITED", "ORIGIN/S",
                   "PEAK/S", "FAILED"});
  for (const Measurement& result : results) {
    const Freshness& live = result.live;
    table.Add({result.system, result.setting, Seconds(live.mean_age),
               Rounded(live.mean_age / results.back().live.mean_age),
               Rounded(live.mean_age / limit), Seconds(result.simulated_age),
               Seconds(live.p99_age), Percent(live.stale_share),
               Percent(live.wait_share), Rounded(live.origin_rate),
               Rounded(live.peak_origin_rate),
               std::to_string(result.failed_reads)});
  }
  std::cout << scenario.name << ": budget " << Rounded(scenario.budget)
            << "/s, limit " << Seconds(limit) << "\n"
            << table.ToString();
  for (const Measurement& result : results) {
    if (result.failed_reads > 0)
      std::cout << result.system << " first failed on " << result.first_failure
                << "\n";
  }
  std::cout << std::endl;
  return results;
}

void RunStandardWorkload(const BenchConfig& config) {
  const std::vector<PageRates> rates = StandardRates(config.seed);
  const double purge_load = PurgeOnChangeLoad(rates);
  std::vector<PlotSeries> series = {
      {"nginx, one TTL", "#c2571a"},    {"Varnish, soft purge", "#8246af"},
      {"Freshet, bounded", "#2e8b57"},  {"Freshet, polled", "#4aa3c7"},
      {"Freshet, notified", "#0b4f9e"}, {"The limit", "#777", true}};
  for (const double share : config.shares) {
    const std::vector<Measurement> results =
        Compete({absl::StrCat("The standard workload at share ", share),
                 PoissonWorkload(rates, 120, config.seed),
                 {.seconds = 120, .warm_up = 30},
                 share * purge_load});
    for (size_t i = 0; i < results.size(); ++i) {
      // Both of nginx's results lie on its one curve.
      series[i == 0 ? 0 : i - 1].points.push_back(
          {results[i].live.origin_rate, results[i].live.mean_age});
    }
  }
  if (config.plot.empty()) return;
  for (int percent = 20; percent <= 80; percent += 2) {
    const double budget = purge_load * percent / 100;
    series.back().points.push_back({budget, AgeLimit(rates, budget)});
  }
  std::ofstream(config.plot) << AgePlotFile(series);
}

absl::Status Run(BenchConfig config) {
  if (config.trace.requests.empty()) {
    if (config.shares.empty()) config.shares = {0.25, 0.5, 0.8};
    RunStandardWorkload(config);
    return absl::OkStatus();
  }
  const absl::StatusOr<Recording> recording = LoadRecording(config.trace);
  if (!recording.ok()) return recording.status();
  const Workload& workload = recording->workload;
  if (config.budget) {
    Compete({"The trace",
             workload,
             {.seconds = config.seconds.value_or(120), .warm_up = 30},
             *config.budget});
    return absl::OkStatus();
  }
  // By then every page has been read once, and that load has been paid off.
  const double warm_up =
      std::max(30.0, std::min(workload.reads.period, 120.0) + 15);
  if (config.shares.empty()) config.shares = {0.5};
  for (const double share : config.shares) {
    Compete({absl::StrCat("The trace at share ", share),
             workload,
             {.seconds = warm_up + 90, .warm_up = warm_up},
             share * PurgeOnChangeLoad(MeasuredRates(workload))});
  }
  return absl::OkStatus();
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) try {
  using namespace freshet;
  BenchConfig config;
  Command command{.name = "./run bench freshness",
                  .description =
                      "Measures Freshet, nginx and Varnish at equal origin "
                      "load. Each share takes two minutes.",
                  .examples =
                      "  ./run bench freshness --plot docs/freshness.svg\n"
                      "  ./run bench freshness --requests access.log --updates "
                      "updates.csv --request-rate 1000\n",
                  .settings = RecordingSettings(config.trace, false)};
  command.settings.insert(
      command.settings.end(),
      {{.name = "share",
        .placeholder = "S",
        .help = "A budget, as a share of the load of purging on every change",
        .set = AppendTo(&config.shares, Number(0.01, 1000)),
        .repeated = true},
       {"seed", "N", "Picks the standard workload's rates and events",
        Into(&config.seed, Integer(0, 1'000'000)), "1"},
       {"budget", "N",
        "For a trace, in place of a share; the warm-up is then 30 s",
        Into(&config.budget, Number(0.01, 1e6))},
       {"seconds", "N", "How long to run with --budget; by default 120",
        Into(&config.seconds, Number(31, 86400))},
       {"plot", "FILE", "Write an SVG of the standard workload's results",
        Into(&config.plot, NonEmptyText)}});
  return RunCommand(command, {argv + 1, argv + argc},
                    [&] { return Run(config); });
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
