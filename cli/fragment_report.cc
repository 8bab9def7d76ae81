#include "cli/fragment_report.h"

#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/log.h"
#include "cli/plan_view.h"
#include "scheduler/cost_model.h"
#include "server/admin/plan_json.h"
#include "simulator/fragment_advice.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

const char* Verdict(double whole, double assembled) {
  constexpr double kNoticeable = 1.001;
  if (whole > kNoticeable * assembled) return "gains";
  return assembled > kNoticeable * whole ? "loses" : "same";
}

json::object AdviceJson(const MappedSite& mapped) {
  const FragmentAdvice advice = AdviseOnFragments(mapped);
  const auto paths = [&](const std::vector<size_t>& fragments) {
    json::array array;
    for (const size_t fragment : fragments)
      array.push_back(JsonText(mapped.fragment_paths[fragment]));
    return array;
  };
  const std::vector<size_t> all = FoldableFragments(mapped);
  const auto gain_over = [&](bool is_split) {
    const double cost =
        CostOfSplitting(mapped.site, all, std::vector(all.size(), is_split));
    return JsonNumber(cost > advice.cost ? 1 - advice.cost / cost : 0);
  };
  return {{"split", paths(advice.split)},
          {"fold", paths(advice.fold)},
          {"cost", JsonNumber(advice.cost)},
          {"gain_over_whole", gain_over(false)},
          {"gain_over_fragments", gain_over(true)}};
}

std::string AdviceText(const json::value& advice) {
  const auto list = [&](absl::string_view key) {
    std::vector<std::string> paths;
    for (const json::value& path : ArrayAt(advice, key))
      paths.push_back(Printable(std::string(path.as_string())));
    return paths.empty() ? "none" : absl::StrJoin(paths, " ");
  };
  return absl::StrCat(
      "\nSplit out: ", list("split"), "\nFold into their pages: ", list("fold"),
      "\nUnder the refined planner that costs ",
      Rounded(NumberAt(advice, "cost")), ", which is ",
      Percent(NumberAt(advice, "gain_over_whole").value_or(0)),
      " less than whole pages and ",
      Percent(NumberAt(advice, "gain_over_fragments").value_or(0)),
      " less than splitting all.\n");
}

}  // namespace

absl::StatusOr<json::object> CompareFragments(const MappedSite& mapped,
                                              const PlanFunction& planner) {
  const Problem pages = WholePageProblem(mapped.site);
  const Problem fragments = FragmentProblem(mapped.site);
  const absl::StatusOr<Plan> whole = planner(pages);
  if (!whole.ok()) return whole.status();
  const absl::StatusOr<Plan> parted = planner(fragments);
  if (!parted.ok()) return parted.status();

  const std::vector<double> costs = AssembledPageCosts(mapped.site, *parted);
  json::array rows;
  double total = 0;
  for (size_t page = 0; page < costs.size(); ++page) {
    const double before =
        Evaluate(pages.objects[page], whole->policies[page], pages.terms).cost;
    rows.push_back({{"path", JsonText(mapped.page_paths[page])},
                    {"whole_page_cost", JsonNumber(before)},
                    {"fragment_page_cost", JsonNumber(costs[page])},
                    {"verdict", Verdict(before, costs[page])}});
    total += costs[page];
  }
  json::array objects;
  for (size_t i = 0; i < fragments.objects.size(); ++i) {
    if (fragments.objects[i].request_rate == 0) continue;
    objects.push_back(PolicyJson(mapped.fragment_paths[i], fragments.objects[i],
                                 parted->policies[i]));
  }
  json::object result = PlanSummaryJson(parted->summary);
  result["budget"] = mapped.site.budget;
  result["fragment_cost"] = mapped.fragment_cost;
  result["whole_page_cost"] = JsonNumber(whole->summary.cost);
  result["fragment_page_cost"] = JsonNumber(total);
  result["g"] = JsonNumber(
      whole->summary.cost == total ? 1 : whole->summary.cost / total);
  result["pages"] = std::move(rows);
  result["objects"] = std::move(objects);
  result["advice"] = AdviceJson(mapped);
  return result;
}

std::string FragmentComparisonText(const json::value& comparison) {
  TextTable table({"<PAGE", "COST WHOLE", "COST IN FRAGMENTS", "<"});
  for (const json::value& page : ArrayAt(comparison, "pages")) {
    table.Add({TextAt(page, "path"), Rounded(NumberAt(page, "whole_page_cost")),
               Rounded(NumberAt(page, "fragment_page_cost")),
               TextAt(page, "verdict")});
  }
  return absl::StrCat(
      PlanTable(ArrayAt(comparison, "objects")), "\n", table.ToString(),
      "\nThe cost is ", Rounded(NumberAt(comparison, "whole_page_cost")),
      " with whole pages and ",
      Rounded(NumberAt(comparison, "fragment_page_cost")),
      " with fragments, so g is ",
      Rounded(NumberAt(comparison, "g").value_or(kInfinity)),
      ". A fragment counts as ", Rounded(NumberAt(comparison, "fragment_cost")),
      " of a page.\n", AdviceText(comparison.at("advice")));
}

}  // namespace freshet
