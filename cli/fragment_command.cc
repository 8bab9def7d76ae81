// `freshet simulate --fragments`: the experiment of the thesis's chapter 6.

#include <iostream>
#include <utility>

#include "base/json.h"
#include "base/settings.h"
#include "cli/commands.h"
#include "simulator/replay/fragment_experiment.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

// Each attempt is kept in memory, and passed over once for each of its pages.
constexpr double kMaxPageAttempts = 2e9;
constexpr double kMaxAttempts = 5e7;

absl::Status PrintExperiment(const FragmentExperiment& experiment,
                             bool as_json) {
  const double attempts =
      experiment.budget * experiment.per_page * experiment.seconds;
  const double sharing =
      1.0 * experiment.pages * experiment.per_page / experiment.fragments;
  if (attempts > kMaxAttempts ||
      attempts * sharing * experiment.mappings > kMaxPageAttempts) {
    return absl::InvalidArgumentError(
        "the experiment is too large; lower --budget, --seconds, --mappings or "
        "--pages");
  }
  const absl::StatusOr<FragmentResult> result =
      RunFragmentExperiment(experiment);
  if (!result.ok()) return result.status();
  if (as_json) {
    std::cout << SerializeJson(
        json::object{{"sharing", result->sharing},
                     {"g", JsonNumber(result->g)},
                     {"g_by_formula", JsonNumber(result->g_by_formula)},
                     {"g_aligned", JsonNumber(result->g_aligned)},
                     {"age_whole", result->age_whole},
                     {"age", result->age},
                     {"age_aligned", result->age_aligned}});
    return absl::OkStatus();
  }
  TextTable table({"<DELIVERY", "G", "MEAN AGE"});
  table.Add({"whole pages", "1", Seconds(result->age_whole)});
  table.Add({"fragments", Rounded(result->g), Seconds(result->age)});
  table.Add({"fragments, by formula", Rounded(result->g_by_formula), "-"});
  table.Add({"fragments, aligned", Rounded(result->g_aligned),
             Seconds(result->age_aligned)});
  std::cout << "A fragment is on " << Rounded(result->sharing)
            << " pages. G is the cost with whole pages over the row's.\n\n"
            << table.ToString();
  return absl::OkStatus();
}

}  // namespace

int FragmentExperimentCommand(Arguments arguments) {
  FragmentExperiment experiment;
  bool as_json = false;
  const Command command{
      .name = "freshet simulate",
      .description =
          "Compares whole pages with fragments on random sites, as in Evans "
          "(2005), chapter 6.",
      .examples =
          "  freshet simulate --fragments 50 --pages 300 --per-page 4\n",
      .settings = {
          {.name = "fragments",
           .placeholder = "F",
           .help = "The number of fragments",
           .set = Into(&experiment.fragments, Integer(1, 10'000)),
           .required = true},
          {"pages", "N", "The number of pages",
           Into(&experiment.pages, Integer(1, 10'000)), "300"},
          {"per-page", "J", "The mean number of fragments on a page",
           Into(&experiment.per_page, Integer(1, 50)), "4"},
          {"budget", "N", "Whole pages a second; a fragment counts as 1/J",
           Into(&experiment.budget, Number(1, 1e6)), "1000"},
          {"request-rate", "N", "Reads a second of each page",
           Into(&experiment.request_rate, Number(1e-3, 1e9)), "50"},
          {"update-rate", "N", "Changes a second of each fragment",
           Into(&experiment.update_rate, Number(1e-3, 1e9)), "100"},
          {"seconds", "N", "The simulated time",
           Into(&experiment.seconds, Number(1, 1e5)), "30"},
          {"mappings", "N", "The random sites to average over",
           Into(&experiment.mappings, Integer(1, 100)), "10"},
          {"seed", "N", "Picks the sites and the changes",
           Into(&experiment.seed, Integer(0, 1'000'000'000)), "1"},
          {"json", "", "Print JSON", Into(&as_json, Boolean)}}};
  return RunCommand(command, std::move(arguments),
                    [&] { return PrintExperiment(experiment, as_json); });
}

}  // namespace freshet
