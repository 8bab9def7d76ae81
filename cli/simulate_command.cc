#include <algorithm>
#include <iostream>
#include <optional>
#include <utility>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "cli/commands.h"
#include "cli/input/recording.h"
#include "cli/text_table.h"
#include "net/process/json.h"
#include "net/process/log.h"
#include "scheduler/simulator/comparison.h"

namespace freshet {
namespace {

constexpr double kUsualWarmUp = 30;

struct SimulateConfig {
  RecordingFiles files;
  SimulationOptions options;
  std::optional<double> seconds;
  std::optional<double> warm_up;
  std::vector<std::string> policies = PolicyNames();
  bool json = false;
};

absl::StatusOr<std::vector<std::string>> ParsePolicies(absl::string_view text) {
  const std::vector<std::string> known = PolicyNames();
  std::vector<std::string> names = absl::StrSplit(text, ',');
  for (const std::string& name : names) {
    if (std::ranges::find(known, name) == known.end()) {
      return absl::InvalidArgumentError("use some of " +
                                        absl::StrJoin(known, ","));
    }
  }
  return names;
}

std::string AsJson(const Recording& recording, const SimulationOptions& options,
                   const std::vector<PolicyResult>& results) {
  json::array policies;
  for (const auto& [name, freshness, setting] : results) {
    policies.push_back({{"name", name},
                        {"mean_age", freshness.mean_age},
                        {"p99_age", freshness.p99_age},
                        {"stale_share", freshness.stale_share},
                        {"wait_share", freshness.wait_share},
                        {"origin_rate", freshness.origin_rate},
                        {"peak_origin_rate", freshness.peak_origin_rate},
                        {"setting", JsonNumber(setting)}});
  }
  return SerializeJson(
      json::object{{"requests", recording.requests},
                   {"objects", recording.workload.pages.size()},
                   {"skipped_lines", recording.skipped_lines},
                   {"other_methods", recording.other_methods},
                   {"budget", options.scheduler.budget},
                   {"seconds", options.world.seconds},
                   {"warm_up", options.world.warm_up},
                   {"policies", std::move(policies)}});
}

std::string AsText(const Recording& recording, const SimulationOptions& options,
                   const std::vector<PolicyResult>& results) {
  TextTable table({"<POLICY", "MEAN AGE", "P99 AGE", "STALE", "WAITED",
                   "ORIGIN/S", "PEAK/S", "TUNED TO", "<"});
  for (const auto& [name, freshness, setting] : results) {
    const bool is_over =
        freshness.origin_rate > 1.03 * options.scheduler.budget;
    table.Add({name, Seconds(freshness.mean_age), Seconds(freshness.p99_age),
               Percent(freshness.stale_share), Percent(freshness.wait_share),
               Rounded(freshness.origin_rate),
               Rounded(freshness.peak_origin_rate), Seconds(setting),
               is_over ? "over budget" : ""});
  }
  return absl::StrCat(recording.requests, " requests for ",
                      recording.workload.pages.size(),
                      " objects, replayed for ", Seconds(options.world.seconds),
                      " with the first ", Seconds(options.world.warm_up),
                      " left out. The budget is ", options.scheduler.budget,
                      " a second.\n\n", table.ToString());
}

absl::Status PrintSimulation(const SimulateConfig& config) {
  const absl::StatusOr<Recording> recording = LoadRecording(config.files);
  if (!recording.ok()) return recording.status();
  for (const std::string& note : recording->notes)
    std::cerr << "note: " << Printable(note) << "\n";

  SimulationOptions options = config.options;
  WorldOptions& world = options.world;
  world.seconds = config.seconds.value_or(recording->workload.reads.period);
  world.warm_up =
      config.warm_up.value_or(std::min(kUsualWarmUp, world.seconds / 4));
  if (world.warm_up >= world.seconds) {
    return BadValue("--warm-up", absl::StrCat(world.warm_up),
                    absl::StrCat("use less than the ", world.seconds,
                                 " seconds of the replay"));
  }
  std::vector<PolicyResult> results;
  for (const std::string& policy : config.policies) {
    absl::StatusOr<PolicyResult> result =
        Simulate(policy, recording->workload, options);
    if (!result.ok()) return result.status();
    if (result->freshness.reads == 0)
      return absl::InvalidArgumentError(
          "no request is answered after the warm-up; use a longer log, or "
          "--warm-up 0");
    results.push_back(*std::move(result));
  }
  std::cout << (config.json ? AsJson : AsText)(*recording, options, results);
  return absl::OkStatus();
}

}  // namespace

int SimulateCommand(Arguments arguments) {
  if (std::ranges::any_of(arguments, [](const std::string& argument) {
        return argument.starts_with("--fragments");
      })) {
    return FragmentExperimentCommand(std::move(arguments));
  }
  SimulateConfig config;
  Command command{.name = "freshet simulate",
                  .description =
                      "Replays an access log against Freshet and its "
                      "alternatives, at one origin load.",
                  .examples =
                      "  freshet simulate --requests access.log --updates "
                      "updates.csv --budget 20\n"
                      "  freshet simulate --requests access.log.gz --updates "
                      "updates.csv --budget 5 \\\n"
                      "      --policies refined,ttl --json\n"
                      "  freshet simulate --fragments 50 --help   (the "
                      "experiment on fragments)\n",
                  .settings = RecordingSettings(config.files, true)};
  command.settings.insert(
      command.settings.end(),
      {{.name = "budget",
        .placeholder = "N",
        .help = "Origin requests a second",
        .set = Into(&config.options.scheduler.budget, Number(1e-3, 1e9)),
        .required = true},
       {"policies", "LIST",
        "Some of " + absl::StrJoin(PolicyNames(), ", ") + "; by default all",
        Into(&config.policies, ParsePolicies)},
       {"seconds", "N", "How long to replay, looping; by default the log once",
        Into(&config.seconds, Number(1e-3, 366 * 86400))},
       {"warm-up", "SECONDS",
        "How much to leave out at the start; by default 30, or a quarter",
        Into(&config.warm_up, Number(0, 366 * 86400))},
       {"origin-latency", "SECONDS", "How long the origin takes",
        Into(&config.options.world.origin_latency, Number(0, 60)), "0.02"},
       {"wait-cost", "SECONDS", "The staleness that one reader's wait is worth",
        Into(&config.options.scheduler.wait_cost, Number(0, 1e6)), "1"},
       {"json", "", "Print JSON", Into(&config.json, Boolean)}});
  return RunCommand(command, std::move(arguments),
                    [&] { return PrintSimulation(config); });
}

}  // namespace freshet
