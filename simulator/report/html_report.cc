#include "simulator/report/html_report.h"

#include <algorithm>
#include <array>
#include <functional>
#include <numeric>
#include <optional>
#include <tuple>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/string_view.h"
#include "base/check.h"
#include "base/html.h"
#include "simulator/report/html_parts.h"
#include "simulator/report/line_plot.h"
#include "simulator/report/sizing_report.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

constexpr size_t kListedPages = 20;
constexpr size_t kLongestShownUrl = 200;

constexpr absl::string_view kHead = R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>Would Freshet help?</title>
)";

constexpr absl::string_view kCss = R"(
body { max-width: 1080px; }
.card > .quiet + * { margin-top: 8px; }
.verdict { font-size: 17px; }
figure { margin: 12px 0 0; font-size: 12px; }
figure > svg { width: calc(100% - 84px); height: 300px; margin: 12px 20px 26px 64px; overflow: visible; }
figure > svg svg { width: auto; }
.legend span { display: inline-block; margin: 6px 14px 0 0; font-size: 13px; }
.across { text-align: center; }
details { margin-top: 14px; }
summary { cursor: pointer; }
@media (max-width: 640px) { .minor { display: none; } }
ul { margin: 0; padding-left: 18px; overflow-wrap: anywhere; }
li + li { margin-top: 4px; }
)";

struct Look {
  absl::string_view policy;
  const char* label;
  const char* colour = "";
};

constexpr auto kLooks = std::to_array<Look>({
    {"refined", "Freshet, with notices", "var(--blue)"},
    {"refined-polled", "Freshet, polling", "var(--teal)"},
    {"heuristic2", "Freshet, --planner heuristic2"},
    {"ttl", "One TTL", "var(--quiet)"},
    {"ttl-by-folder", "A TTL for each folder", "var(--amber)"},
    {"soft-purge", "Soft purge, one delay", "var(--violet)"},
    {"ranking", "Push the top pages"},
    {"purge-on-change", "Purge on each change", "var(--red)"},
    {"push-on-change", "Push each change"},
    {"counter", "Push by a counter"},
});

Look LookOf(absl::string_view policy) {
  const auto* found = std::ranges::find(kLooks, policy, &Look::policy);
  return found == kLooks.end() ? Look{policy, "Other"} : *found;
}

std::string Rate(double per_second) {
  if (per_second == 0) return "0";
  if (per_second >= 0.1) return Rounded(per_second) + "/s";
  return per_second * 60 >= 1 ? Rounded(per_second * 60) + "/min"
                              : Rounded(per_second * 3600) + "/h";
}

std::string Headline(absl::string_view title, absl::string_view colour,
                     std::optional<double> rate, absl::string_view detail) {
  const std::string figure =
      rate ? Rounded(rate) + " <small>requests a second</small>"
           : "Out of reach";
  return Element("section", "card third",
                 Element("h2", "", EscapeHtml(title)) +
                     Element("p", absl::StrCat("figure ", colour), figure) +
                     Element("p", "quiet", EscapeHtml(detail))) +
         "\n";
}

std::string AdviceHeadline(absl::string_view title, absl::string_view colour,
                           const std::optional<Advice>& advice,
                           absl::string_view flags) {
  if (!advice)
    return Headline(title, colour, std::nullopt,
                    "No budget that was tried is enough.");
  return Headline(title, colour, advice->budget,
                  absl::StrCat("--budget ", advice->budget, flags, " gave ",
                               Seconds(advice->freshness.mean_age), "."));
}

// Compares Freshet with the alternative that needs the same support from the
// origin.
std::string Contrast(const Curve& ours, const Curve& theirs,
                     absl::string_view their_name, double age) {
  const std::optional<double> our_load = ours.LoadFor(age);
  const std::optional<double> their_load = theirs.LoadFor(age);
  if (!our_load) return "Freshet does not get there";
  if (!their_load)
    return absl::StrCat("Freshet gets there and ", their_name, " does not");
  if (*our_load > 1.1 * *their_load) {
    return absl::StrCat("Freshet takes ",
                        *their_load > 0 ? Rounded(*our_load / *their_load) +
                                              " times the load of "
                                        : "more load than ",
                        their_name);
  }
  if (*our_load >= 0.9 * *their_load)
    return absl::StrCat("Freshet takes about the same load as ", their_name);
  return absl::StrFormat("Freshet takes %.0f%% less load than %s",
                         100 * (1 - *our_load / *their_load), their_name);
}

std::string TtlHeadline(const Curve& one, const Curve& by_folder, double age) {
  const char* title = "One TTL would take";
  const PolicyResult* best = one.LeastFor(age);
  if (best == nullptr)
    return Headline(title, "amber", std::nullopt,
                    "No TTL that was tried is enough.");
  const PolicyResult* tuned = by_folder.LeastFor(age);
  return Headline(
      title, "amber", best->freshness.origin_rate,
      absl::StrCat(
          "A TTL of ", Seconds(best->setting), " gave ",
          Seconds(best->freshness.mean_age), ".",
          tuned != nullptr &&
                  tuned->freshness.origin_rate < best->freshness.origin_rate
              ? " The best TTL for each folder, chosen with hindsight, takes " +
                    Rounded(tuned->freshness.origin_rate) + "."
              : ""));
}

std::string Verdict(const Findings& findings) {
  const std::vector<Curve>& curves = findings.curves;
  const double age = findings.wanted_age;
  const std::string text =
      findings.recording.workload.changes.size() == 0
          ? "No page changes in this replay, so a long TTL is all that it "
            "needs, and the budgets below cover only cache misses. If your "
            "pages do change, "
            "say so with --updates or --update-rate."
          : absl::StrCat(
                "For a mean age of at most ", Seconds(age),
                ": if the origin announces its changes, ",
                Contrast(curves[0], curves[4], "the best soft purge", age),
                ". If it does not, ",
                curves[2].LoadFor(age).value_or(kInfinity) <
                        curves[3].LoadFor(age).value_or(kInfinity)
                    ? Contrast(curves[1], curves[2], "the best TTL", age)
                    : Contrast(curves[1], curves[3],
                               "the best TTL for each folder", age),
                ".");
  constexpr std::array kSources = {"Changes are from the updates file.",
                                   "Changes follow the stated rate.",
                                   "Changes are inferred from response sizes."};
  return Element("section", "card",
                 Element("p", "verdict", EscapeHtml(text)) +
                     Element("p", "quiet",
                             kSources[static_cast<size_t>(
                                 findings.recording.change_source)])) +
         "\n" +
         AdviceHeadline("Suggested budget, with notices", "blue",
                        findings.with_notices, " --changes notified") +
         AdviceHeadline("Suggested budget, polling", "teal", findings.polled,
                        "") +
         TtlHeadline(curves[2], curves[3], age);
}

std::string Plot(const Findings& findings) {
  std::vector<PlotSeries> series;
  for (const Curve& curve : findings.curves) {
    const Look look = LookOf(curve.policy);
    series.push_back({look.label, look.colour});
    for (const PolicyResult& point : curve.points) {
      series.back().points.push_back(
          {point.freshness.origin_rate, point.freshness.mean_age});
    }
  }
  return Card("plot", "Age against origin load",
              "Each dot is one replay of the log. A response's age is the time "
              "since the first change that it lacks.",
              AgePlot(series, findings.wanted_age));
}

std::string LoadsByFreshness(const Findings& findings) {
  std::vector<std::vector<std::string>> rows = {{"Mean age"}};
  for (const Curve& curve : findings.curves)
    rows[0].emplace_back(LookOf(curve.policy).label);
  for (const double factor : {30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03}) {
    const double age = factor * findings.wanted_age;
    rows.push_back({Seconds(age) + (factor == 1 ? " (wanted)" : "")});
    for (const Curve& curve : findings.curves)
      rows.back().push_back(Rounded(curve.LoadFor(age)));
  }
  return Card("loads", "The load that each freshness takes",
              "Mean origin requests a second, read off the plot. A dash is out "
              "of reach. On a quiet site Freshet needs a budget well above its "
              "mean load, to cover readers who come together.",
              HtmlTable(rows));
}

std::string Policies(const Findings& findings) {
  const double budget = findings.options.scheduler.budget;
  std::vector<std::vector<std::string>> rows = {
      {"Policy", "Mean age", "p99 age", "Stale", "Waited", "Origin/s",
       "Busiest 10 s", "Tuned to"}};
  for (const PolicyResult& result : findings.results) {
    const Freshness& freshness = result.freshness;
    rows.push_back({LookOf(result.name).label, Seconds(freshness.mean_age),
                    Seconds(freshness.p99_age), Percent(freshness.stale_share),
                    Percent(freshness.wait_share),
                    (IsOverBudget(freshness, budget) ? "over budget: " : "") +
                        Rounded(freshness.origin_rate),
                    Rounded(freshness.peak_origin_rate),
                    Seconds(result.setting)});
  }
  return Card("policies", absl::StrCat("At a budget of ", budget, " a second"),
              "", HtmlTable(rows));
}

std::string BusiestPages(const Findings& findings) {
  const Workload& workload = findings.recording.workload;
  const PolicyResult* ours = findings.Find("refined");
  if (ours == nullptr) ours = &findings.results[0];
  const PolicyResult* theirs = findings.Find("ttl-by-folder");
  if (theirs == nullptr) theirs = ours;
  FRESHET_CHECK(ours->pages.size() == workload.pages.size());
  FRESHET_CHECK(theirs->pages.size() == workload.pages.size());
  const std::vector<PageRates> rates = MeasuredRates(workload);
  const auto weight = [&](PageIndex page) {
    return std::tuple(
        theirs->pages[page].total_age + ours->pages[page].total_age,
        rates[page].update_rate > 0, rates[page].request_rate);
  };
  std::vector<PageIndex> order(workload.pages.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), weight);
  order.resize(std::min(order.size(), kListedPages));

  const double seconds =
      findings.options.world.seconds - findings.options.world.warm_up;
  std::vector<const PolicyResult*> shown = {ours};
  if (theirs != ours) shown.push_back(theirs);
  std::vector<std::vector<std::string>> rows = {{"Page", "Reads", "Changes"}};
  for (const PolicyResult* result : shown) {
    rows[0].insert(
        rows[0].end(),
        {absl::StrCat(LookOf(result->name).label, ": age"), "Its fetches"});
  }
  for (const PageIndex page : order) {
    std::string url = workload.pages[page].host + workload.pages[page].path;
    if (url.size() > kLongestShownUrl)
      url = url.substr(0, kLongestShownUrl) + "…";
    rows.push_back(
        {url, Rate(rates[page].request_rate), Rate(rates[page].update_rate)});
    for (const PolicyResult* result : shown) {
      const PageTally& tally = result->pages[page];
      rows.back().insert(rows.back().end(),
                         {Seconds(tally.total_age / std::max(tally.reads, 1.0)),
                          Rate(tally.fetches / seconds)});
    }
  }
  return Card("pages", "The pages that matter most",
              "By the staleness that their readers get at that budget. Send "
              "notices for these first.",
              HtmlTable(rows));
}

std::string Method(const Findings& findings) {
  const Recording& recording = findings.recording;
  const WorldOptions& world = findings.options.world;
  std::vector<std::string> notes = {absl::StrCat(
      "the log's format is ", recording.formats, "; ", recording.other_methods,
      " requests are neither GET nor HEAD, and Freshet, when polling, learns "
      "from the ",
      recording.workload.writes.size(), " writes among them")};
  notes.insert(notes.end(), recording.notes.begin(), recording.notes.end());
  notes.push_back(absl::StrCat("each replay runs for ", Seconds(world.seconds),
                               ", and the first ", Seconds(world.warm_up),
                               " are left out. The origin takes ",
                               Seconds(world.origin_latency)));
  notes.emplace_back(
      "every page counts as shareable, and the network takes no time");
  notes.push_back(
      absl::StrCat("Freshet's own scheduler is replayed, and learns the rates "
                   "as it goes. It forgets a page that nobody has read for ",
                   Seconds(ToSeconds(findings.options.scheduler.forget_after)),
                   ". Each alternative is one cache that forgets nothing"));
  if (const double gap =
          ToSeconds(findings.options.scheduler.plan_gap_per_object) *
          static_cast<double>(recording.workload.pages.size());
      gap > 1) {
    notes.push_back(
        absl::StrCat("to save time, a replay replans up to ", Seconds(gap),
                     " apart, where a server would about once a second"));
  }
  std::string items;
  for (std::string& note : notes) {
    note[0] = absl::ascii_toupper(note[0]);
    items += Element("li", "", EscapeHtml(note + "."));
  }
  return Card("method", "How this was worked out", "",
              Element("ul", "quiet", items));
}

}  // namespace

std::string HtmlReport(const Findings& findings) {
  FRESHET_CHECK(!findings.curves.empty() && !findings.results.empty());
  const Recording& recording = findings.recording;
  const std::string summary = absl::StrCat(
      recording.requests, " requests for ", recording.workload.pages.size(),
      " pages, at ", Rounded(recording.workload.reads.rate()), " reads and ",
      Rounded(recording.workload.changes.rate()), " changes a second");
  return absl::StrCat(
      kHead, Element("style", "", absl::StrCat(ThemeCss(), kCss)),
      Element("header", "",
              Element("h1", "", "Would Freshet help?") +
                  Element("p", "quiet", summary)),
      Element("main", "",
              Verdict(findings) + Plot(findings) + LoadsByFreshness(findings) +
                  Policies(findings) + BusiestPages(findings) +
                  (findings.sizing ? SizingHtml(*findings.sizing) : "") +
                  Method(findings)),
      "\n</html>\n");
}

}  // namespace freshet
