// `freshet status`: the answers of the status page, in the same order.

#include <cmath>
#include <iostream>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/log.h"
#include "cli/admin_command.h"
#include "cli/plan_view.h"
#include "http/routing.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

std::string FigureAt(const json::value& object, absl::string_view key) {
  return Rounded(NumberAt(object, key));
}

void PrintGroups(const json::array& groups) {
  if (groups.empty()) return;
  TextTable table({"<GROUP", "PAGES", "READS/S", "PLANNED LOAD", "<LEARNED"});
  for (const json::value& group : groups) {
    table.Add({TextAt(group, "name"), Rounded(NumberAt(group, "objects")),
               Rounded(NumberAt(group, "request_rate")),
               Rounded(NumberAt(group, "use")), TextAt(group, "learned")});
  }
  std::cout << table.ToString() << "\n";
}

void PrintSignals(const json::value& status) {
  constexpr size_t kMostShown = 10;
  std::vector<std::string> lines;
  for (const json::value& signal : ArrayAt(status, "signals")) {
    if (lines.size() < kMostShown)
      lines.push_back(absl::StrCat(TextAt(signal, "learned"), " (",
                                   Rounded(NumberAt(signal, "count")),
                                   " seen)"));
  }
  for (const json::value& watch : ArrayAt(status, "watched"))
    lines.push_back(absl::StrCat(
        TextAt(watch, "url"), " lists ", Rounded(NumberAt(watch, "pages")),
        NumberAt(watch, "pages") == 1 ? " page" : " pages"));
  for (const std::string& lead : TextsAt(status, "stamps")) {
    if (lines.size() < 2 * kMostShown)
      lines.push_back("what follows `" + lead +
                      "` differs on every render, and is no change");
  }
  if (lines.empty()) return;
  std::cout << "What Freshet has learned about changes:\n";
  for (const std::string& line : lines)
    std::cout << "  " << Printable(line) << "\n";
  std::cout << "\n";
}

void PrintSites(const json::value& status) {
  if (ArrayAt(status, "sites").size() < 2) return;
  TextTable table({"<SITE", "LOAD", "BUDGET", "PAGES", "<WARNINGS"});
  for (const json::value& site : ArrayAt(status, "sites")) {
    table.Add({TextAt(site, "name"), Rounded(NumberAt(site, "measured_use")),
               Rounded(NumberAt(site, "budget")),
               Rounded(NumberAt(site, "objects")),
               absl::StrJoin(TextsAt(site, "warnings"), "; ")});
  }
  std::cout << table.ToString() << "\nThe rest is of "
            << Printable(TextAt(status, "site"))
            << "; --site picks another.\n\n";
}

void PrintProblems(const json::value& status) {
  const std::vector<std::string> warnings = TextsAt(status, "warnings");
  const json::array& problems = ArrayAt(status, "problems");
  if (warnings.empty()) std::cout << "Nothing is wrong.\n";
  for (size_t i = 0; i < warnings.size(); ++i) {
    PrintWrapped("Warning: ", warnings[i] + ".");
    if (i < problems.size())
      PrintWrapped("         ", TextAt(problems[i], "remedy"));
  }
}

void PrintHelp(const json::value& status) {
  const json::value& recent = ValueAt(status, "recent");
  if (recent.is_null()) return;  // An older server has no such figures.
  std::cout
      << "\nOver the last "
      << std::lround(NumberAt(recent, "seconds").value_or(0))
      << (ArrayAt(ValueAt(status, "cluster"), "members").empty()
              ? " s:\n"
              : " s, with only this server's refreshes and cache misses:\n");
  const std::optional<double> hits = NumberAt(recent, "hit_share");
  const double listeners = NumberAt(status, "listeners").value_or(0);
  PrintWrapped(
      "  Requests     ",
      absl::StrCat(FigureAt(recent, "requests"), " a second",
                   hits ? ", of which " + Percent(*hits) + " were hits." : ".",
                   listeners > 0
                       ? absl::StrCat(" Listeners now: ", listeners, ".")
                       : ""));
  PrintWrapped("  Origin load  ",
               absl::StrCat(FigureAt(recent, "origin_requests"), " a second: ",
                            FigureAt(recent, "refreshes"), " refreshes, ",
                            FigureAt(recent, "misses"), " cache misses and ",
                            FigureAt(recent, "passed"), " not cached."));
  if (const json::value& ttl = ValueAt(recent, "ttl"); !ttl.is_null())
    PrintWrapped(
        "  With a TTL   ",
        absl::StrCat("about ", FigureAt(ttl, "origin_requests"),
                     " a second. One of ", Seconds(NumberAt(ttl, "seconds")),
                     " would be as fresh."));
  if (const std::optional<double> age = NumberAt(recent, "mean_age"))
    PrintWrapped(
        "  Age          ",
        absl::StrCat("Readers got pages ", Seconds(age), " late on average",
                     TextAt(status, "changes") == "polled"
                         ? ", by estimate."
                         : ", if every change had a notice."));
}

void PrintUncached(const json::array& causes) {
  if (!causes.empty()) std::cout << "\nNot cached, in the last 10 minutes:\n";
  for (const json::value& cause : causes) {
    PrintWrapped(
        "  ", absl::StrCat(
                  FigureAt(cause, "count"), " (",
                  Percent(NumberAt(cause, "share").value_or(1)), ") for ",
                  TextAt(cause, "reason"), ": ",
                  absl::StrJoin(ArrayAt(cause, "pages"), " ",
                                [](std::string* text, const json::value& page) {
                                  absl::StrAppend(text, TextAt(page, "host"),
                                                  TextAt(page, "path"));
                                })));
    PrintWrapped("    ", TextAt(cause, "why"));
  }
}

void PrintOrigin(const json::value& status) {
  const std::optional<double> use = NumberAt(ValueAt(status, "recent"), "use");
  std::cout << "\nRefreshes and cache misses use "
            << Rounded(use ? use : NumberAt(status, "measured_use"))
            << " of a budget of " << FigureAt(status, "budget") << " "
            << TextAt(status, "budget_unit") << " a second.\n";
  if (const json::value& cluster = ValueAt(status, "cluster");
      !ArrayAt(cluster, "members").empty())
    PrintWrapped(
        "",
        absl::StrCat("That is this server's share of ",
                     FigureAt(cluster, "budget"), ". The cluster is ",
                     absl::StrJoin(TextsAt(cluster, "members"), ", "), "."));
  const json::value& origin = ValueAt(status, "origin");
  if (const std::string reasoning = TextAt(origin, "budget_reasoning");
      !reasoning.empty())
    PrintWrapped("", reasoning);
  for (const json::value& quota : ArrayAt(status, "quotas"))
    PrintWrapped("", TextAt(quota, "text"));
  std::cout << "Fetches: " << FigureAt(origin, "in_flight")
            << " in flight of at most " << FigureAt(origin, "concurrency_limit")
            << ", and " << FigureAt(origin, "queued") << " queued.\n";
  const json::array& backends = ArrayAt(origin, "backends");
  for (size_t i = 0; i < backends.size() && backends.size() > 1; ++i)
    std::cout << "Backend " << Printable(TextAt(backends[i], "name"))
              << (ValueAt(backends[i], "is_up") == true ? " is up.\n"
                                                        : " is down.\n");
}

void PrintAgents(const json::value& status) {
  TextTable agents({"<AGENT", "<STATE", "LAST HEARD", "DELAY", "COPIES"});
  for (const json::value& agent : ArrayAt(status, "lost_agents"))
    agents.Add({TextAt(agent, "name"), "gone",
                Seconds(NumberAt(agent, "seconds_ago")), "-", "-"});
  for (const json::value& agent : ArrayAt(status, "agents")) {
    const char* state = NumberAt(agent, "lag") > 1 ? "behind" : "current";
    agents.Add({TextAt(agent, "name"),
                NumberAt(agent, "lease") == 0 ? "silent" : state,
                Seconds(NumberAt(agent, "silent_seconds")),
                Seconds(NumberAt(agent, "lag")), FigureAt(agent, "objects")});
  }
  std::cout << "\n"
            << (ArrayAt(status, "agents").empty() ? "No agent is connected.\n"
                                                  : agents.ToString())
            << "\n";
}

void PrintStatus(const json::value& status, const json::value& plan,
                 bool verbose) {
  PrintSites(status);
  PrintProblems(status);
  PrintHelp(status);
  PrintUncached(ArrayAt(status, "uncached"));
  PrintOrigin(status);
  PrintAgents(status);
  if (verbose) {
    std::cout << "Changes are " << TextAt(status, "changes")
              << "; the planner is " << TextAt(status, "planner") << ".\n"
              << CostLine(plan) << "\n";
    PrintGroups(ArrayAt(status, "groups"));
  }
  PrintSignals(status);
  const json::array& pages = ArrayAt(plan, "objects");
  if (pages.empty()) {
    std::cout << "No page has been cached yet.\n";
  } else {
    std::cout << "The busiest " << pages.size() << " of "
              << FigureAt(plan, "total") << " cached pages:\n"
              << (verbose ? PlanTable(pages) : PageTable(pages));
  }
}

}  // namespace

int StatusCommand(Arguments arguments) {
  int top = 0;
  std::string site;
  bool verbose = false;
  return RunAdminCommand(
      {.name = "freshet status",
       .description = "Shows what is wrong, whether Freshet is helping, how "
                      "fresh pages are, and what is not cached.",
       .examples = "  freshet status\n  freshet status --admin 127.0.0.1:7401 "
                   "--top 50\n",
       .settings =
           {{"top", "N", "How many pages to list",
             Into(&top, Integer(1, 10'000)), "15"},
            SiteSetting(
                "The site to show, by its name or a host; by default the first",
                site),
            VerboseSetting(verbose)}},
      std::move(arguments), [&](const AdminConfig& config) {
        const std::string query = "?site=" + EncodeQueryValue(site);
        const absl::StatusOr<json::object> status =
            CallAdmin(config.admin, "/api/status" + query);
        if (status.ok() && config.json) std::cout << SerializeJson(*status);
        if (!status.ok() || config.json) return status.status();
        const absl::StatusOr<json::object> plan = CallAdmin(
            config.admin, absl::StrCat("/api/plan", query, "&limit=", top));
        if (plan.ok()) PrintStatus(*status, *plan, verbose);
        return plan.status();
      });
}

}  // namespace freshet
