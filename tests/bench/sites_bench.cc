// The simulated mean age on several kinds of site, beside a TTL for each folder
// and soft purge that are tuned with hindsight.
//
// Those keep to the budget only over the whole run. The learner was tuned on
// the same kinds of site, with other random seeds.

#include <algorithm>
#include <atomic>
#include <cmath>
#include <iostream>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/match.h"
#include "simulator/input/recording.h"
#include "simulator/replay/comparison.h"
#include "simulator/text_table.h"
#include "tests/bench/made_up_sites.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

constexpr double kSeconds = 3600;
constexpr double kWarmUp = 30;
constexpr Duration kLongWindow = std::chrono::minutes(10);

struct Row {
  const MadeUpSite* site;
  double budget = 0;
  std::vector<std::string> cells = {};
};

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

void Measure(Row& row) {
  Workload workload = row.site->workload;
  bool budget_held = true;
  const auto age = [&](absl::string_view policy,
                       Duration window = kUsualBudgetWindow) {
    std::vector<double> refreshes;
    const SimulationOptions options{
        {.seconds = std::min(kSeconds, workload.reads.period),
         .warm_up = kWarmUp,
         .on_refresh = [&](double time) { refreshes.push_back(time); }},
        {.budget = row.budget, .budget_window = window}};
    const Freshness freshness =
        OrThrow(Simulate(policy, workload, options)).freshness;
    if (absl::StartsWith(policy, "refined"))
      budget_held &= BudgetHeld(refreshes, row.budget, window);
    return Seconds(freshness.mean_age);
  };
  row.cells = {row.site->name,        Rounded(row.budget),
               age("refined-polled"), age("ttl-by-folder"),
               age("refined"),        age("refined", kLongWindow),
               age("soft-purge")};
  workload.notices = UnreliableNotices(workload.changes, 0.5, 1);
  row.cells.push_back(age("refined-polled"));
  row.cells.push_back(age("refined"));
  row.cells.emplace_back(budget_held ? "held" : "BROKEN");
}

void Run(const std::vector<MadeUpSite>& sites) {
  std::vector<Row> rows;
  for (const MadeUpSite& site : sites) {
    for (const double budget : {2, 5}) rows.push_back({&site, budget});
  }
  std::atomic<size_t> next = 0;
  std::vector<std::jthread> workers(
      std::max(std::thread::hardware_concurrency(), 1U));
  for (std::jthread& worker : workers) {
    worker = std::jthread([&] {
      for (size_t i = next++; i < rows.size(); i = next++) Measure(rows[i]);
    });
  }
  workers.clear();
  TextTable table({"<SITE", "BUDGET", "POLLED", "TTL BY FOLDER", "NOTIFIED",
                   "10M WINDOW", "SOFT PURGE", "BAD NOTICES, POLLED",
                   "BAD NOTICES, NOTIFIED", "<PROMISE 1"});
  for (const Row& row : rows) table.Add(row.cells);
  std::cout << table.ToString();
}

MadeUpSite ReadSite(const std::string& folder) {
  return {folder, OrThrow(LoadRecording({.requests = folder + "/requests.log",
                                         .updates = folder + "/updates.csv"}))
                      .workload};
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) try {
  using namespace freshet;
  std::vector<std::string> folders;
  int seed = 0;
  const Command command{
      .name = "./run bench sites",
      .description = "Simulates an hour of each site at budgets of 2 and 5.",
      .examples = "  ./run bench sites --seed 2\n",
      .settings = {{.name = "site",
                    .placeholder = "DIR",
                    .help = "A folder with requests.log and updates.csv, in "
                            "place of the made-up sites",
                    .set = AppendTo(&folders, NonEmptyText),
                    .repeated = true},
                   {"seed", "N", "For the made-up sites",
                    Into(&seed, Integer(1, 1000)), "1"}}};
  return RunCommand(command, {argv + 1, argv + argc}, [&] {
    std::vector<MadeUpSite> sites;
    if (folders.empty()) sites = MadeUpSites(seed);
    for (const std::string& folder : folders) sites.push_back(ReadSite(folder));
    Run(sites);
    return absl::OkStatus();
  });
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
