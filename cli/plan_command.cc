#include <cstdint>
#include <iostream>
#include <optional>
#include <utility>

#include "absl/strings/str_split.h"
#include "base/json.h"
#include "base/settings.h"
#include "cli/commands.h"
#include "cli/fragment_report.h"
#include "cli/plan_view.h"
#include "scheduler/refined_planner.h"
#include "scheduler/thesis_planners.h"
#include "server/admin/plan_json.h"
#include "simulator/input/rates_file.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

using ThesisPlanner = absl::StatusOr<Plan> (*)(const Problem&);

struct PlanConfig {
  std::string rates_file;
  std::string fragments_file;
  std::optional<double> fragment_cost;
  double budget = 0;
  Terms terms;
  ThesisPlanner thesis_planner = nullptr;  // Null for the refined planner.
  std::optional<ModeSet> modes;
  bool polled = false;
  bool json = false;
};

absl::StatusOr<ModeSet> ParseModes(absl::string_view text) {
  ModeSet modes;
  for (const absl::string_view name : absl::StrSplit(text, ',')) {
    const std::optional<Mode> mode = ModeNamed(name);
    if (!mode) {
      return absl::InvalidArgumentError(
          "use some of push, invalidate, expire, check-behind and pull, with "
          "commas between");
    }
    modes.Add(*mode);
  }
  // Invalidate (with notices) and expire (without) are counterparts, so
  // allowing either allows both.
  if (modes.Has(Mode::kInvalidate) || modes.Has(Mode::kCheckBehind))
    modes.Add(Mode::kExpire);
  if (modes.Has(Mode::kExpire)) modes.Add(Mode::kInvalidate);
  return modes;
}

absl::StatusOr<Problem> MakeProblem(const PlanConfig& config,
                                    std::vector<Demand> objects) {
  const bool is_thesis = config.thesis_planner != nullptr;
  const ModeSet modes =
      config.modes.value_or(is_thesis ? kThesisModes : ModeSet::All());
  if (is_thesis && !(modes.Has(Mode::kPush) && modes.Has(Mode::kPull))) {
    return absl::InvalidArgumentError(
        "this --planner chooses between push and pull, so --modes must have "
        "both");
  }
  Problem problem{std::move(objects), config.budget, config.terms};
  if (!modes.Has(Mode::kInvalidate)) problem.terms.wait_cost = 0;
  double reads = 0;
  for (Demand& demand : problem.objects) {
    demand.modes = modes;
    demand.polled = config.polled;
    reads += demand.request_rate;
  }
  if (modes == ModeSet{Mode::kPull} && reads > config.budget) {
    return absl::InvalidArgumentError(
        absl::StrCat("with --modes pull the budget must cover all ", reads,
                     " reads a second"));
  }
  return problem;
}

// The plan of the chosen planner, with the refined planner's bound.
absl::StatusOr<Plan> MakePlan(const PlanConfig& config,
                              const Problem& problem) {
  if (config.thesis_planner == nullptr) return PlanRefined(problem);
  absl::StatusOr<Plan> plan = config.thesis_planner(problem);
  if (!plan.ok()) return plan;
  const PlanSummary refined = PlanRefined(problem).summary;
  plan->summary.lower_bound = refined.lower_bound;
  plan->summary.heuristic2_cost = refined.heuristic2_cost;
  return plan;
}

absl::Status PrintFragmentComparison(const PlanConfig& config,
                                     const Rates& rates) {
  if (config.polled || config.modes.value_or(kThesisModes) != kThesisModes) {
    return absl::InvalidArgumentError(
        "--fragments compares under --modes push,pull and --changes notified "
        "only");
  }
  absl::StatusOr<MappedSite> mapped =
      ReadFragmentMap(config.fragments_file, rates, config.fragment_cost);
  if (!mapped.ok()) return mapped.status();
  mapped->site.budget = config.budget;
  mapped->site.push_cost = config.terms.push_cost;
  const absl::StatusOr<json::object> comparison = CompareFragments(
      *mapped,
      [&](const Problem& problem) { return MakePlan(config, problem); });
  if (comparison.ok())
    std::cout << (config.json ? SerializeJson
                              : FragmentComparisonText)(*comparison);
  return comparison.status();
}

absl::Status PrintPlan(const PlanConfig& config) {
  absl::StatusOr<Rates> rates = ReadRatesFile(config.rates_file);
  if (!rates.ok()) return rates.status();
  if (!config.fragments_file.empty())
    return PrintFragmentComparison(config, *rates);
  const absl::StatusOr<Problem> problem =
      MakeProblem(config, std::move(rates->objects));
  if (!problem.ok()) return problem.status();
  const absl::StatusOr<Plan> made = MakePlan(config, *problem);
  if (!made.ok()) return made.status();

  const Plan& plan = *made;
  json::object result = PlanSummaryJson(plan.summary);
  result["budget"] = config.budget;
  json::array& objects = result["objects"].emplace_array();
  for (size_t i = 0; i < plan.policies.size(); ++i) {
    objects.push_back(
        PolicyJson(rates->paths[i], problem->objects[i], plan.policies[i]));
  }
  if (config.json) {
    std::cout << SerializeJson(json::value(std::move(result)));
  } else {
    std::cout << PlanTable(objects) << "\nUses " << Rounded(plan.summary.used)
              << " of a budget of " << config.budget << ". "
              << CostLine(PlanSummaryJson(plan.summary));
  }
  return absl::OkStatus();
}

}  // namespace

int PlanCommand(Arguments arguments) {
  PlanConfig config;
  const Parser<ThesisPlanner> planners = OneOf<ThesisPlanner>(
      {{"refined", nullptr},
       {"heuristic2",
        [](const Problem& problem) {
          return absl::StatusOr<Plan>(PlanHeuristic2(problem));
        }},
       {"heuristic1", PlanHeuristic1},
       {"exhaustive", PlanExhaustive}});
  const Command command{
      .name = "freshet plan",
      .description = "Plans a table of rates for a budget.",
      .examples =
          "  freshet plan rates.csv --budget 20\n"
          "  freshet plan rates.csv --budget 100 --planner heuristic2 --json\n",
      .settings = {
          {.name = "rates",
           .placeholder = "RATES.csv",
           .help = "A file with the columns path,request_rate,update_rate",
           .set = Into(&config.rates_file, NonEmptyText),
           .required = true,
           .positional = true},
          {.name = "budget",
           .placeholder = "N",
           .help = "Origin requests a second",
           .set = Into(&config.budget, Number(1e-12, 1e15)),
           .required = true},
          {"planner", "NAME", "refined, heuristic2, heuristic1 or exhaustive",
           Into(&config.thesis_planner, planners), "refined"},
          {"modes", "LIST",
           "Some of push,invalidate,pull; all for refined, else push,pull",
           Into(&config.modes, ParseModes)},
          {"changes", "HOW",
           "notified, or polled if the origin sends no notices",
           Into(&config.polled,
                OneOf<bool>({{"notified", false}, {"polled", true}})),
           "notified"},
          {"fragments", "MAP.csv",
           "Compare whole pages with fragments; the columns are page,fragment",
           Into(&config.fragments_file, NonEmptyText)},
          {"fragment-cost", "SHARE",
           "What a fragment counts as; by default 1 over the mean number on a "
           "page",
           Into(&config.fragment_cost, Number(1e-6, 1e6))},
          {"push-cost", "P",
           "What a fetch for all edges costs, counted in pulls",
           Into(&config.terms.push_cost, Number(1e-6, 1e9)), "1"},
          {"wait-cost", "SECONDS",
           "The staleness that one wait is worth; 0 without invalidate",
           Into(&config.terms.wait_cost, Number(0, 1e6)), "1"},
          {"origin-latency", "SECONDS", "How long the origin takes",
           Into(&config.terms.origin_latency, Number(0, 3600)), "0"},
          {"json", "", "Print JSON", Into(&config.json, Boolean)},
      }};
  return RunCommand(command, std::move(arguments),
                    [&] { return PrintPlan(config); });
}

}  // namespace freshet
