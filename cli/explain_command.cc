// `freshet explain`: what a running server has of one URL, and why.

#include <algorithm>
#include <iostream>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/log.h"
#include "cache/rules/site_table.h"
#include "cli/admin_command.h"
#include "http/headers.h"
#include "http/routing.h"
#include "simulator/seconds_parser.h"
#include "simulator/text_table.h"
#include "simulator/tiers/page_model.h"
#include "simulator/tiers/tier_file.h"

namespace freshet {
namespace {

// Adds the pull radius, for readers at the lowest tier, to each object.
void AddPullRadius(const Hierarchy& hierarchy, json::object& explanation) {
  json::value* objects = explanation.if_contains("objects");
  if (objects == nullptr || !objects->is_array()) return;
  for (json::value& object : objects->get_array()) {
    const std::optional<double> push_radius = NumberAt(object, "push_radius");
    if (!push_radius) continue;

    const std::optional<size_t> best =
        BestTier(hierarchy, static_cast<size_t>(*push_radius));
    object.get_object()["pull_radius"] = PullRadius(hierarchy);
    object.get_object()["best_tier"] =
        best ? json::value(*best) : json::value();
  }
}

// Prints nothing if `text` is empty.
void PrintLine(absl::string_view label, const std::string& text) {
  if (!text.empty())
    PrintWrapped(absl::StrCat("  ", label, std::string(14 - label.size(), ' ')),
                 text);
}

void PrintCopy(const json::value& copy) {
  if (copy.is_null()) return;
  PrintLine("copy",
            absl::StrCat("fetched or checked ", Seconds(NumberAt(copy, "age")),
                         " ago; lifetime ", Seconds(NumberAt(copy, "lifetime")),
                         ", status ", Rounded(NumberAt(copy, "status")), ", ",
                         Rounded(NumberAt(copy, "bytes")), " bytes"));
  PrintLine("tags", absl::StrJoin(TextsAt(copy, "tags"), " "));
  if (ValueAt(copy, "validators_trusted") == false)
    PrintLine(
        "warning",
        "It has changed while its validators did not, so it is fetched whole.");
}

void PrintPlannersView(const json::value& object) {
  PrintLine("reads", Rounded(NumberAt(object, "request_rate")) + " a second");
  PrintLine("changes", Rounded(NumberAt(object, "update_rate")) + " a second");
  PrintLine("learned", TextAt(object, "learned"));
  PrintLine("mode", TextAt(object, "mode"));
  PrintLine("interval", Seconds(NumberAt(object, "interval")));
  PrintLine("expected age", Seconds(NumberAt(object, "expected_age")));
  PrintLine("why", TextAt(object, "why"));
  for (const json::value& tier : ArrayAt(object, "tiers")) {
    PrintLine(
        "tier " + Rounded(NumberAt(tier, "tier")),
        absl::StrCat("reached in ", Seconds(NumberAt(tier, "arrives_after")),
                     "; still current then ",
                     Percent(NumberAt(tier, "still_current").value_or(0)),
                     " of the time"));
  }
  const std::optional<double> radius = NumberAt(object, "pull_radius");
  if (!radius) return;
  const std::optional<double> best = NumberAt(object, "best_tier");
  PrintLine(
      "pull radius",
      absl::StrCat(*radius, *radius == 1 ? " tier is" : " tiers are",
                   " within the tolerable wait; ",
                   !best        ? "pushes reach none of them in time"
                   : *best == 0 ? "even the server is near enough"
                                : "it is best kept at tier " + Rounded(best)));
}

void PrintVariant(const json::value& object, bool verbose) {
  std::cout << Printable(TextAt(object, "host") + TextAt(object, "path"))
            << "\n";
  const std::vector<std::string> summary = TextsAt(object, "summary");
  for (const std::string& sentences : summary) PrintWrapped("  ", sentences);
  PrintLine("variant",
            absl::StrJoin(SplitList(TextAt(object, "variant"), '\n'), "; "));
  if (const std::string site = TextAt(object, "site"); site != SiteRules().name)
    PrintLine("site", site);
  PrintCopy(ValueAt(object, "copy"));
  if (const double pages = NumberAt(object, "included_by").value_or(0);
      pages > 0)
    PrintLine("included by",
              absl::StrCat(pages, pages == 1 ? " page" : " pages"));
  PrintLine("warning", TextAt(object, "refresh_mismatch"));
  PrintLine("warning", TextAt(object, "warning"));
  for (const json::value& fragment : ArrayAt(object, "fragments")) {
    const std::string why = TextAt(fragment, "why");
    PrintLine(
        "fragment",
        absl::StrCat(TextAt(fragment, "path"), ": ",
                     !why.empty() ? why
                                  : Seconds(NumberAt(fragment, "age")) +
                                        " late, " + TextAt(fragment, "kept")));
  }
  PrintLine("held back by", TextAt(object, "held_back_by"));
  // An older server gives no summary.
  if (verbose || summary.empty()) PrintPlannersView(object);
}

void PrintUncached(const json::value& explanation) {
  const json::array& causes = ArrayAt(explanation, "uncached");
  for (const json::value& cause : causes) {
    const std::string why = TextAt(cause, "why");
    PrintLine(
        "not cached",
        absl::StrCat(
            Rounded(NumberAt(cause, "count")), " lately (",
            TextAt(cause, "reason"), "). ",
            absl::StrContains(TextAt(explanation, "why"), why) ? "" : why));
  }
  for (const json::value& obstacle : ArrayAt(explanation, "obstacles")) {
    if (std::ranges::none_of(causes, [&](const json::value& cause) {
          return TextAt(cause, "reason") == TextAt(obstacle, "cause") &&
                 TextAt(cause, "detail") == TextAt(obstacle, "detail");
        }))
      PrintLine("note", TextAt(obstacle, "why"));
  }
}

void PrintExplanation(const json::value& explanation, bool verbose) {
  if (ArrayAt(explanation, "objects").empty()) {
    std::cout << Printable(TextAt(explanation, "url")) << "\n";
    PrintWrapped("  ", TextAt(explanation, "why"));
  }
  for (const json::value& object : ArrayAt(explanation, "objects"))
    PrintVariant(object, verbose);
  PrintUncached(explanation);
  const char* label = "last fetches";
  for (const json::value& fetch : ArrayAt(explanation, "fetches")) {
    const double status = NumberAt(fetch, "status").value_or(0);
    PrintLine(
        std::exchange(label, ""),
        absl::StrCat(
            Seconds(NumberAt(fetch, "seconds_ago")),
            " ago: ", TextAt(fetch, "result"), " (",
            status == 0 ? "no answer" : Rounded(status), " in ",
            Seconds(NumberAt(fetch, "seconds")),
            ValueAt(fetch, "for_reader") == true ? ", for a reader)" : ")"));
  }
  const std::vector<std::string> findings =
      TextsAt(ValueAt(explanation, "fetch"), "findings");
  if (!findings.empty()) std::cout << "\n";
  for (const std::string& finding : findings) PrintWrapped("  ", finding);
}

}  // namespace

int ExplainCommand(Arguments arguments) {
  std::string url;
  double tolerable_wait = 0;
  bool fetches = false;
  bool verbose = false;
  return RunAdminCommand(
      {.name = "freshet explain",
       .description = "Shows how a running server treats one URL, and why.",
       .examples = "  freshet explain /scores\n  freshet explain --fetch "
                   "https://example.com/scores\n",
       .settings =
           {{.name = "url",
             .placeholder = "URL",
             .help = "A path, on every host, or a URL",
             .set = Into(&url, NonEmptyText),
             .required = true,
             .positional = true},
            {"fetch", "",
             "Also ask the origin now, up to four times, and say what differs",
             Into(&fetches, Boolean)},
            VerboseSetting(verbose),
            {"tolerable-wait", "TIME",
             "With --verbose, how long a reader may wait for a relay or the "
             "server",
             Into(&tolerable_wait, SecondsWithin(0, 86400)),
             kUsualTolerableWait}}},
      std::move(arguments), [&](const AdminConfig& config) {
        const std::string query = "?url=" + EncodeQueryValue(url);
        absl::StatusOr<json::object> reply =
            CallAdmin(config.admin, "/api/explain" + query);
        if (!reply.ok()) return reply.status();
        if (fetches) {
          absl::StatusOr<json::object> comparison =
              CallAdmin(config.admin, "/api/fetch" + query, "{}");
          if (!comparison.ok()) return comparison.status();
          (*reply)["fetch"] = *std::move(comparison);
        }
        // Without the delays, the rest is still worth showing.
        Hierarchy hierarchy = MeasuredHierarchy(
            CallAdmin(config.admin, "/api/status").value_or(json::object()));
        hierarchy.tolerable_wait = tolerable_wait;
        if (hierarchy.tiers.size() > 1) AddPullRadius(hierarchy, *reply);
        if (config.json) {
          std::cout << SerializeJson(*reply);
        } else {
          PrintExplanation(*reply, verbose);
        }
        return absl::OkStatus();
      });
}

}  // namespace freshet
