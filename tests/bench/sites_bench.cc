// The simulated mean age on six kinds of site, beside a rough scheduler that
// learns and beside tuned soft purge. The sites and that scheduler come from a
// folder outside the project.

#include <algorithm>
#include <atomic>
#include <cmath>
#include <filesystem>
#include <iostream>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "simulator/input/recording.h"
#include "simulator/replay/comparison.h"
#include "simulator/text_table.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

constexpr double kSeconds = 3600;
constexpr double kWarmUp = 30;
constexpr Duration kLongWindow = std::chrono::minutes(10);

struct BenchConfig {
  std::string inputs;
  std::vector<std::string> sites;
  int seeds = 0;
};

struct Row {
  std::string site;
  int seed = 0;
  double budget = 0;
  Freshness polled = {};
  Freshness notified = {};
  Freshness windowed = {};
  double polled_yardstick = 0;
  double notified_yardstick = 0;
  double soft_purge = 0;
  bool budget_held = true;
};

std::string Output(const std::vector<std::string>& command) {
  const Finished run = RunToEnd(command);
  if (run.exit_code != 0)
    throw std::runtime_error(command[0] + " failed: " + run.output);
  return run.output;
}

// Promise 1, from the time of each fetch: in any window, the fetches that
// replace a copy are within the budget and a second's worth.
bool BudgetHeld(const std::vector<double>& refreshes, double budget,
                Duration window) {
  const double seconds = ToSeconds(window);
  const double allowed = std::ceil(budget * (seconds + 1));
  for (auto first = refreshes.begin(); first != refreshes.end(); ++first) {
    const auto end = std::lower_bound(first, refreshes.end(), *first + seconds);
    if (static_cast<double>(end - first) > allowed) return false;
  }
  return true;
}

void Measure(const std::string& folder, const std::string& yardstick,
             Row& row) {
  const Workload workload =
      OrThrow(LoadRecording({.requests = folder + "/requests.log",
                             .updates = folder + "/updates.csv"}))
          .workload;
  const auto run = [&](const char* policy, Duration window) {
    std::vector<double> refreshes;
    const SimulationOptions options{
        {.seconds = std::min(kSeconds, workload.reads.period),
         .warm_up = kWarmUp,
         .on_refresh = [&](double time) { refreshes.push_back(time); }},
        {.budget = row.budget, .budget_window = window}};
    const Freshness freshness =
        OrThrow(Simulate(policy, workload, options)).freshness;
    if (absl::string_view(policy) != "soft-purge")
      row.budget_held &= BudgetHeld(refreshes, row.budget, window);
    return freshness;
  };
  const auto rough = [&](const char* rhythm, const char* notified) {
    return std::stod(Output({yardstick, folder, absl::StrCat(row.budget), "1",
                             "1", rhythm, notified}));
  };
  row.polled = run("refined-polled", kUsualBudgetWindow);
  row.notified = run("refined", kUsualBudgetWindow);
  row.windowed = run("refined", kLongWindow);
  row.soft_purge = run("soft-purge", kUsualBudgetWindow).mean_age;
  row.polled_yardstick = std::min(rough("0", "0"), rough("1", "0"));
  row.notified_yardstick = rough("0", "1");
}

void Print(const std::vector<Row>& rows) {
  TextTable table({"<SITE", "SEED", "BUDGET", "POLLED", "YARDSTICK", "RATIO",
                   "NOTIFIED", "YARDSTICK", "10M WINDOW", "SOFT PURGE",
                   "<PROMISE 1"});
  double log_ratios = 0;
  double worst_ratio = 0;
  int notified_misses = 0;
  int window_misses = 0;
  for (const Row& row : rows) {
    const double ratio = row.polled.mean_age / row.polled_yardstick;
    log_ratios += std::log(ratio);
    worst_ratio = std::max(worst_ratio, ratio);
    notified_misses +=
        row.notified.mean_age > 1.25 * row.notified_yardstick + 0.02 ? 1 : 0;
    window_misses +=
        row.windowed.mean_age > 1.1 * row.soft_purge + 0.02 ? 1 : 0;
    table.Add({row.site, absl::StrCat(row.seed), Rounded(row.budget),
               Seconds(row.polled.mean_age), Seconds(row.polled_yardstick),
               Rounded(ratio), Seconds(row.notified.mean_age),
               Seconds(row.notified_yardstick), Seconds(row.windowed.mean_age),
               Seconds(row.soft_purge), row.budget_held ? "held" : "BROKEN"});
  }
  std::cout
      << table.ToString()
      << "\nPolled, over the yardstick: a geometric mean of "
      << Rounded(std::exp(log_ratios / static_cast<double>(rows.size())))
      << ", and at most " << Rounded(worst_ratio)
      << ".\nNotified, over 1.25 times the yardstick and 20 ms: "
      << notified_misses << " of " << rows.size()
      << ".\nWith a window of 10 minutes, over 1.1 times soft purge and 20 ms: "
      << window_misses << " of " << rows.size() << ".\n";
}

absl::Status Run(BenchConfig config) {
  for (const char* name : {"/sites.js", "/learner.cc"}) {
    if (std::filesystem::exists(config.inputs + name)) continue;
    std::cout << "Skipped: there is no " << config.inputs << name
              << ". Name its folder with --inputs.\n";
    return absl::OkStatus();
  }
  if (config.sites.empty())
    config.sites = {"shop", "feeds", "matches", "news", "election", "edits"};
  const Scratch scratch;
  const std::string yardstick = scratch.PathOf("yardstick");
  Output({"g++", "-O2", "-o", yardstick, config.inputs + "/learner.cc"});
  const auto folder_of = [&](const Row& row) {
    return scratch.PathOf(absl::StrCat(row.site, row.seed));
  };
  std::vector<Row> rows;
  for (const std::string& site : config.sites) {
    for (int seed = 1; seed <= config.seeds; ++seed) {
      for (const double budget : {1, 2}) rows.push_back({site, seed, budget});
      Output({"node", config.inputs + "/sites.js", site, folder_of(rows.back()),
              absl::StrCat("seed=", seed)});
    }
  }
  std::atomic<size_t> next = 0;
  std::vector<std::jthread> workers(
      std::max(std::thread::hardware_concurrency(), 1U));
  for (std::jthread& worker : workers) {
    worker = std::jthread([&] {
      for (size_t i = next++; i < rows.size(); i = next++)
        Measure(folder_of(rows[i]), yardstick, rows[i]);
    });
  }
  workers.clear();
  Print(rows);
  return absl::OkStatus();
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) try {
  using namespace freshet;
  BenchConfig config;
  const Command command{
      .name = "./run bench sites",
      .description = "Simulates an hour of each site at budgets of 1 and 2.",
      .examples = "  ./run bench sites --site feeds --seeds 1\n",
      .settings = {
          {"inputs", "DIR", "The folder with sites.js and learner.cc",
           Into(&config.inputs, NonEmptyText), FRESHET_SOURCE_DIR "/../shared"},
          {.name = "site",
           .placeholder = "NAME",
           .help = "One of the sites; by default all",
           .set = AppendTo(&config.sites, NonEmptyText),
           .repeated = true},
          {"seeds", "N", "How many seeds to run",
           Into(&config.seeds, Integer(1, 100)), "3"}}};
  return RunCommand(command, {argv + 1, argv + argc},
                    [&] { return Run(config); });
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
