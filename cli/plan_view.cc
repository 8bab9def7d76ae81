#include "cli/plan_view.h"

#include <algorithm>
#include <optional>

#include "absl/strings/str_cat.h"
#include "cli/admin_command.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

bool HasSeveralHosts(const json::array& objects) {
  return std::ranges::any_of(objects, [&](const json::value& object) {
    return TextAt(object, "host") != TextAt(objects[0], "host");
  });
}

std::string HowKept(const json::value& page) {
  const std::string oldest = TextAt(page, "held_back_by");
  const bool is_own = oldest.empty() || oldest == TextAt(page, "path");
  if (ValueAt(page, "is_failing") == true)
    return "the origin fails to give " +
           (is_own ? "it" : "its fragment " + oldest);
  return is_own ? TextAt(page, "kept") : "as old as its fragment " + oldest;
}

}  // namespace

std::string PageTable(const json::array& objects) {
  // An older server gives only the planner's figures.
  if (!objects.empty() && TextAt(objects[0], "kept").empty())
    return PlanTable(objects);
  const bool several_hosts = HasSeveralHosts(objects);
  TextTable table({"<PATH", "AGE", "READS/S", "CHANGES/S", "<KEPT FRESH"});
  for (const json::value& page : objects) {
    table.Add({absl::StrCat(several_hosts ? TextAt(page, "host") : "",
                            TextAt(page, "path")),
               Seconds(NumberAt(page, "age")),
               Rounded(NumberAt(page, "request_rate")),
               Rounded(NumberAt(page, "update_rate")), HowKept(page)});
  }
  return table.ToString();
}

std::string PlanTable(const json::array& objects) {
  const bool several_hosts = HasSeveralHosts(objects);
  // For a running server, show fetches rather than attempts, since an attempt
  // that finds no change costs nothing.
  const bool is_live = !objects.empty() && NumberAt(objects[0], "fetch_rate");
  TextTable table({"<PATH", "READS/S", "CHANGES/S", "<MODE",
                   is_live ? "FETCHES/S" : "ATTEMPTS/S", "HOLD",
                   "EXPECTED AGE"});
  for (const json::value& object : objects) {
    const std::string mode = TextAt(object, "mode");
    const std::optional<double> attempts =
        NumberAt(object, is_live ? "fetch_rate" : "attempt_rate");
    table.Add({absl::StrCat(several_hosts ? TextAt(object, "host") : "",
                            TextAt(object, "path")),
               Rounded(NumberAt(object, "request_rate")),
               Rounded(NumberAt(object, "update_rate")), mode,
               mode == "push" && !attempts ? "at once" : Rounded(attempts),
               Seconds(NumberAt(object, "hold")),
               Seconds(NumberAt(object, "expected_age"))});
  }
  return table.ToString();
}

std::string CostLine(const json::value& plan) {
  std::string line = absl::StrCat("Cost ", Rounded(NumberAt(plan, "cost")));
  if (const std::optional<double> bound = NumberAt(plan, "lower_bound")) {
    absl::StrAppend(&line, "; no plan costs less than ", Rounded(bound));
  }
  if (const std::optional<double> heuristic =
          NumberAt(plan, "heuristic2_cost")) {
    absl::StrAppend(&line, "; heuristic II costs ", Rounded(heuristic));
  }
  return line + ".\n";
}

}  // namespace freshet
