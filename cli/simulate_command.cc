#include <algorithm>
#include <cerrno>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "base/log.h"
#include "cli/commands.h"
#include "server/route_settings.h"
#include "simulator/input/recording.h"
#include "simulator/replay/comparison.h"
#include "simulator/report/html_report.h"
#include "simulator/seconds_parser.h"
#include "simulator/sizing/sizing.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

constexpr double kUsualWarmUp = 30;
// Over all the plans of a replay, and of each of the many that make a report.
constexpr double kLeastObjectsPlanned = 3e7;
constexpr double kLeastObjectsPlannedInASweep = 2e6;
constexpr Duration kUsualTargetAge = std::chrono::seconds(1);

struct SimulateConfig {
  bool SuggestsBudget() const { return target_age || !html.empty(); }

  RecordingFiles files;
  RouteConfig own_rules;
  std::vector<Route> preset;
  SimulationOptions options;
  SizingOptions sizing;
  std::optional<double> budget;
  std::optional<Duration> target_age;
  std::string html;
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

absl::StatusOr<SimulationOptions> OptionsFor(const SimulateConfig& config,
                                             const Workload& workload) {
  SimulationOptions options = config.options;
  WorldOptions& world = options.world;
  world.seconds = config.seconds.value_or(workload.reads.period);
  world.warm_up =
      config.warm_up.value_or(std::min(kUsualWarmUp, world.seconds / 4));
  // A server replans every second, which for a long log would take hours.
  const bool sweeps = config.SuggestsBudget();
  const double most_planned =
      std::max(sweeps ? kLeastObjectsPlannedInASweep : kLeastObjectsPlanned,
               workload.reads.rate() * world.seconds);
  Duration& gap = options.scheduler.plan_gap_per_object;
  gap = std::max(gap, FromSeconds(world.seconds / most_planned));
  if (const double seconds =
          ToSeconds(gap) * static_cast<double>(workload.pages.size());
      seconds > 1 && (sweeps || config.budget)) {
    std::cerr << "note: to save time, Freshet replans at most every "
              << Seconds(seconds)
              << " here; a server may do better by replanning sooner\n";
  }
  if (world.warm_up < world.seconds) return options;
  return BadValue("--warm-up", absl::StrCat(world.warm_up),
                  absl::StrCat("use less than the ", world.seconds,
                               " seconds of the replay"));
}

Findings Investigate(const SimulateConfig& config, const Recording& recording,
                     const SimulationOptions& options, Progress& progress) {
  Findings findings{recording, options};
  if (config.sizing.IsAsked() || !config.html.empty()) {
    findings.sizing = SizeEdges(
        SizedLog(recording, options.world, config.sizing.max_object_size),
        config.sizing, progress);
  }
  if (!config.budget && !config.SuggestsBudget()) return findings;

  WhatIf what_if(recording.workload, options, progress);
  double& budget = findings.options.scheduler.budget;
  if (config.SuggestsBudget()) {
    findings.wanted_age =
        ToSeconds(config.target_age.value_or(kUsualTargetAge));
    findings.curves = what_if.Sweep();
    for (const size_t peer : {2, 3, 4})
      what_if.Refine(findings.curves[peer], findings.wanted_age);
    findings.with_notices =
        what_if.Advise(findings.curves[0], findings.wanted_age);
    findings.polled = what_if.Advise(findings.curves[1], findings.wanted_age);
    budget = findings.with_notices
                 ? findings.with_notices->budget
                 : findings.curves[0].points.back().setting.value_or(1);
  }
  budget = config.budget.value_or(budget);
  findings.results =
      what_if.Compare(config.policies, budget, !config.html.empty());
  return findings;
}

absl::Status CannotWrite(const std::string& path) {
  return BadValue("--html", path,
                  absl::StrCat("it cannot be written: ", std::strerror(errno)));
}

// Checks that the report can be written and would not overwrite an input. It
// runs before the simulation, so that a mistake shows at once.
absl::Status CheckReportPath(const SimulateConfig& config) {
  std::vector<std::string> inputs = config.files.more_requests;
  inputs.insert(inputs.end(), {config.files.requests, config.files.updates});
  std::error_code ignored;
  for (const std::string& input : inputs) {
    if (std::filesystem::equivalent(input, config.html, ignored))
      return BadValue("--html", config.html,
                      "that is one of the inputs; name a new file");
  }
  const bool existed = std::filesystem::exists(config.html, ignored);
  if (!std::ofstream(config.html, std::ios::app))
    return CannotWrite(config.html);
  if (!existed) std::filesystem::remove(config.html, ignored);
  return absl::OkStatus();
}

absl::Status PrintSimulation(const SimulateConfig& config) {
  if (!config.budget && !config.SuggestsBudget() && !config.sizing.IsAsked()) {
    return absl::InvalidArgumentError(
        "--budget is required, unless --html or --target-age is to suggest "
        "one, or only edges are to be sized");
  }
  if (absl::Status status = config.sizing.Check(); !status.ok()) return status;
  if (!config.html.empty()) {
    if (absl::Status status = CheckReportPath(config); !status.ok())
      return status;
  }
  Progress progress;
  RecordingFiles files = config.files;
  files.routes = config.own_rules.Routes();
  files.routes.insert(files.routes.end(), config.preset.begin(),
                      config.preset.end());
  const absl::StatusOr<Recording> recording = LoadRecording(
      files,
      {.on_disk = true, .keep_hosts_apart = true, .progress = &progress});
  if (!recording.ok()) return recording.status();
  progress.Clear();
  for (const std::string& note : recording->notes)
    std::cerr << "note: " << Printable(note) << "\n";
  const absl::StatusOr<SimulationOptions> options =
      OptionsFor(config, recording->workload);
  if (!options.ok()) return options.status();

  const Findings findings = Investigate(config, *recording, *options, progress);
  progress.Clear();
  if (absl::Status status = recording->disk_status(); !status.ok())
    return status;
  if (findings.results.empty()
          ? findings.sizing && findings.sizing->suggested.reads == 0
          : findings.results[0].freshness.reads == 0) {
    return absl::InvalidArgumentError(
        "no request is answered after the warm-up; use a longer log, or "
        "--warm-up 0");
  }
  std::cout << (config.json ? FindingsJson : FindingsText)(findings);
  if (config.html.empty()) return absl::OkStatus();
  if (!(std::ofstream(config.html) << HtmlReport(findings) << std::flush))
    return CannotWrite(config.html);
  if (!config.json)
    std::cout << "\nThe report is in " << Printable(config.html) << ".\n";
  return absl::OkStatus();
}

// Lets the command read a server's config file. It takes the settings that a
// replay can heed, and passes over the rest.
void AddServerSettings(SimulateConfig& config, Command& command) {
  SchedulerOptions& scheduler = config.options.scheduler;
  command.settings.insert(
      command.settings.end(),
      {{"budget-window", "TIME", "As for the server",
        Into(&scheduler.budget_window,
             TimeSpan(kUsualBudgetWindow, std::chrono::hours(24))),
        "10s"},
       {"refresh-floor", "SHARE", "As for the server",
        Into(&scheduler.refresh_floor, Number(0, 1)), "0.25"},
       {"budget-unit", "UNIT",
        "As for the server, but only requests can be replayed",
        [](absl::string_view text) {
          return OneOf<bool>({{"requests", true}})(text).status();
        }},
       {"min-poll-interval", "TIME", "As for the server",
        Into(&scheduler.min_poll_interval,
             TimeSpan(std::chrono::milliseconds(1), std::chrono::hours(24))),
        "50ms"},
       {"preset", "NAME", "As for the server",
        Into(&config.preset, PresetRoutes)}});
  for (Setting& rule : config.own_rules.SiteWideSettings()) {
    if (rule.name == "max-stale" || rule.name == "bypass-query")
      command.settings.push_back(std::move(rule));
  }
  command.tables.push_back(config.own_rules.RouteTables());
  for (std::string& name : ServeSettingNames()) {
    if (std::ranges::count(command.settings, name, &Setting::name) == 0)
      command.foreign_settings.push_back(std::move(name));
  }
}

}  // namespace

int SimulateCommand(Arguments arguments) {
  if (std::ranges::any_of(arguments, [](const std::string& argument) {
        return argument.starts_with("--fragments");
      })) {
    return FragmentExperimentCommand(std::move(arguments));
  }
  SimulateConfig config;
  Command command{
      .name = "freshet simulate",
      .description =
          "Replays an access log against Freshet and its "
          "alternatives, at one origin load.",
      .examples =
          "  freshet simulate --requests access.log --html report.html\n"
          "  freshet simulate --requests access.log* --update-rate 6/h "
          "--target-age 5s\n"
          "  freshet simulate --requests access.log --updates "
          "updates.csv --budget 20\n"
          "  freshet simulate --requests access.log.gz --updates "
          "updates.csv --budget 5 \\\n"
          "      --policies refined,ttl --json\n"
          "  freshet simulate --requests access.log --edge-memory 64MiB,256MiB "
          "--edges 30\n"
          "  freshet simulate --fragments 50 --help   (the "
          "experiment on fragments)\n",
      .settings = RecordingSettings(config.files, true)};
  command.settings.insert(
      command.settings.end(),
      {{"html", "FILE",
        "Write a report of age against load, with a suggested budget",
        Into(&config.html, NonEmptyText)},
       {"target-age", "TIME",
        "The mean age to suggest a budget for; by default 1s",
        Into(&config.target_age,
             TimeSpan(std::chrono::milliseconds(1), std::chrono::hours(24)))},
       {"budget", "N", "Origin requests a second; by default the suggested one",
        [&config](absl::string_view text) {
          // As in a server's config file. A log cannot show what the origin can
          // take.
          config.budget.reset();
          return text == "auto" ? absl::OkStatus()
                                : Into(&config.budget, Number(1e-3, 1e9))(text);
        }},
       {"policies", "LIST",
        "Some of " + absl::StrJoin(PolicyNames(), ", ") + "; by default all",
        Into(&config.policies, ParsePolicies)},
       {"seconds", "N", "How long to replay, looping; by default the log once",
        Into(&config.seconds, SecondsWithin(1e-3, 366 * 86400))},
       {"warm-up", "SECONDS",
        "How much to leave out at the start; by default 30, or a quarter",
        Into(&config.warm_up, SecondsWithin(0, 366 * 86400))},
       {"origin-latency", "SECONDS", "How long the origin takes",
        Into(&config.options.world.origin_latency, SecondsWithin(0, 60)),
        "0.02"},
       {"wait-cost", "SECONDS", "The staleness that one reader's wait is worth",
        Into(&config.options.scheduler.wait_cost, Number(0, 1e6)), "1"},
       {"forget-after", "TIME", "As for the server",
        Into(&config.options.scheduler.forget_after,
             TimeSpan(std::chrono::seconds(1), std::chrono::hours(24 * 365))),
        "24h"},
       {"json", "", "Print JSON", Into(&config.json, Boolean)}});
  for (Setting& setting : SizingSettings(config.sizing))
    command.settings.push_back(std::move(setting));
  AddServerSettings(config, command);
  return RunCommand(command, std::move(arguments),
                    [&] { return PrintSimulation(config); });
}

}  // namespace freshet
