#include "simulator/report/findings.h"

#include <algorithm>
#include <array>

#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "simulator/report/sizing_report.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

json::object ResultJson(const PolicyResult& result) {
  const Freshness& freshness = result.freshness;
  return {{"name", result.name},
          {"mean_age", freshness.mean_age},
          {"p99_age", freshness.p99_age},
          {"stale_share", freshness.stale_share},
          {"wait_share", freshness.wait_share},
          {"origin_rate", freshness.origin_rate},
          {"peak_origin_rate", freshness.peak_origin_rate},
          {"setting", JsonNumber(result.setting)}};
}

json::value AdviceJson(const std::optional<Advice>& advice) {
  if (!advice) return nullptr;
  return json::object{{"budget", advice->budget},
                      {"mean_age", advice->freshness.mean_age},
                      {"origin_rate", advice->freshness.origin_rate}};
}

std::string AdviceText(const std::optional<Advice>& advice) {
  if (!advice) return "no budget that was tried is enough\n";
  return absl::StrCat("--budget ", advice->budget, " gave ",
                      Seconds(advice->freshness.mean_age), "\n");
}

std::string FreshnessText(const Findings& findings) {
  const double budget = findings.options.scheduler.budget;
  TextTable table({"<POLICY", "MEAN AGE", "P99 AGE", "STALE", "WAITED",
                   "ORIGIN/S", "PEAK/S", "TUNED TO", "<"});
  for (const PolicyResult& result : findings.results) {
    const Freshness& freshness = result.freshness;
    table.Add({result.name, Seconds(freshness.mean_age),
               Seconds(freshness.p99_age), Percent(freshness.stale_share),
               Percent(freshness.wait_share), Rounded(freshness.origin_rate),
               Rounded(freshness.peak_origin_rate), Seconds(result.setting),
               IsOverBudget(freshness, budget) ? "over budget" : ""});
  }
  std::string text = absl::StrCat("The budget is ", budget, " a second.\n\n",
                                  table.ToString());
  if (findings.curves.empty()) return text;
  return absl::StrCat(text, "\nFor a mean age of at most ",
                      Seconds(findings.wanted_age),
                      ":\n  with notices:  ", AdviceText(findings.with_notices),
                      "  without:       ", AdviceText(findings.polled));
}

}  // namespace

const PolicyResult* Findings::Find(absl::string_view policy) const {
  const auto found = std::ranges::find(results, policy, &PolicyResult::name);
  return found == results.end() ? nullptr : &*found;
}

std::string FindingsJson(const Findings& findings) {
  constexpr std::array kSources = {"file", "stated_rate", "sizes"};
  const Recording& recording = findings.recording;
  json::object all{
      {"requests", recording.requests},
      {"objects", recording.workload.pages.size()},
      {"skipped_lines", recording.skipped_lines},
      {"other_methods", recording.other_methods},
      {"writes", recording.workload.writes.size()},
      {"changes", recording.workload.changes.size()},
      {"changes_from", kSources[static_cast<size_t>(recording.change_source)]},
      {"budget", findings.results.empty()
                     ? json::value()
                     : json::value(findings.options.scheduler.budget)},
      {"seconds", findings.options.world.seconds},
      {"warm_up", findings.options.world.warm_up}};
  json::array& policies = all["policies"].emplace_array();
  for (const PolicyResult& result : findings.results)
    policies.push_back(ResultJson(result));
  if (findings.sizing) AddSizingJson(*findings.sizing, all);
  if (findings.curves.empty()) return SerializeJson(all);

  all["suggestion"] =
      json::object{{"target_age", findings.wanted_age},
                   {"notified", AdviceJson(findings.with_notices)},
                   {"polled", AdviceJson(findings.polled)}};
  json::array& points = all["sweep"].emplace_array();
  for (const Curve& curve : findings.curves) {
    for (const PolicyResult& point : curve.points)
      points.push_back(ResultJson(point));
  }
  return SerializeJson(all);
}

std::string FindingsText(const Findings& findings) {
  const WorldOptions& world = findings.options.world;
  return absl::StrCat(
      findings.recording.requests, " requests for ",
      findings.recording.workload.pages.size(), " objects, replayed for ",
      Seconds(world.seconds), " with the first ", Seconds(world.warm_up),
      " left out.",
      findings.results.empty() ? "\n" : " " + FreshnessText(findings),
      findings.sizing ? "\n" + SizingText(*findings.sizing) : "");
}

}  // namespace freshet
