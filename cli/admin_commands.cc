// The commands that talk to a running server.

#include <algorithm>
#include <functional>
#include <iostream>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/string_view.h"
#include "base/log.h"
#include "base/settings.h"
#include "base/text_file.h"
#include "cache/rules/site_table.h"
#include "cli/admin_client.h"
#include "cli/commands.h"
#include "cli/plan_view.h"
#include "http/headers.h"
#include "http/routing.h"
#include "protocol/limits.h"
#include "simulator/seconds_parser.h"
#include "simulator/text_table.h"
#include "simulator/tiers/page_model.h"
#include "simulator/tiers/tier_file.h"

namespace freshet {
namespace {

struct AdminConfig {
  AdminPort admin;
  bool json = false;
};

Setting SiteSetting(std::string help, std::string& site) {
  return {"site", "NAME", std::move(help), Into(&site, NonEmptyText)};
}

int RunAdminCommand(
    Command command, Arguments arguments,
    const std::function<absl::Status(const AdminConfig&)>& run) {
  AdminConfig config;
  for (Setting& setting : AdminSettings(config.admin, "127.0.0.1:7401"))
    command.settings.push_back(std::move(setting));
  command.settings.push_back(
      {"json", "", "Print JSON", Into(&config.json, Boolean)});
  return RunCommand(command, std::move(arguments), [&] { return run(config); });
}

std::vector<std::string> TextsAt(const json::value& object,
                                 absl::string_view key) {
  std::vector<std::string> texts;
  for (const json::value& element : ArrayAt(object, key)) {
    if (element.is_string())
      texts.push_back(Printable(std::string(element.get_string())));
  }
  return texts;
}

void PrintGroups(const json::array& groups) {
  if (groups.empty()) return;
  TextTable table({"<GROUP", "OBJECTS", "READS/S", "PLANNED LOAD", "<LEARNED"});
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
  std::cout << "What tells Freshet of changes:\n";
  for (const std::string& line : lines)
    std::cout << "  " << Printable(line) << "\n";
  std::cout << "\n";
}

void PrintSites(const json::value& status) {
  if (ArrayAt(status, "sites").size() < 2) return;
  TextTable table({"<SITE", "LOAD", "BUDGET", "OBJECTS", "<WARNINGS"});
  for (const json::value& site : ArrayAt(status, "sites")) {
    table.Add({TextAt(site, "name"), Rounded(NumberAt(site, "measured_use")),
               Rounded(NumberAt(site, "budget")),
               Rounded(NumberAt(site, "objects")),
               absl::StrJoin(TextsAt(site, "warnings"), "; ")});
  }
  std::cout << table.ToString() << "\nThe rest is of "
            << Printable(TextAt(status, "site")) << "; --site picks another.\n";
}

void PrintStatus(const json::value& status, const json::value& plan) {
  PrintSites(status);
  std::cout << "Origin load " << Rounded(NumberAt(status, "measured_use"))
            << " of a budget of " << NumberAt(status, "budget").value_or(0)
            << " " << TextAt(status, "budget_unit") << " a second. Changes are "
            << TextAt(status, "changes") << "; the planner is "
            << TextAt(status, "planner") << ".\n"
            << CostLine(plan);
  if (const json::value* cluster = status.get_object().if_contains("cluster");
      cluster != nullptr && !ArrayAt(*cluster, "members").empty()) {
    std::cout << "That is this server's share of "
              << Rounded(NumberAt(*cluster, "budget")) << ". The cluster is "
              << absl::StrJoin(TextsAt(*cluster, "members"), ", ") << ".\n";
  }
  if (const json::value* origin = status.get_object().if_contains("origin")) {
    std::cout << "Fetches: " << Rounded(NumberAt(*origin, "in_flight"))
              << " in flight of at most "
              << Rounded(NumberAt(*origin, "concurrency_limit")) << ", and "
              << Rounded(NumberAt(*origin, "queued")) << " queued.\n";
    const json::array& backends = ArrayAt(*origin, "backends");
    for (size_t i = 0; i < backends.size() && backends.size() > 1; ++i)
      std::cout << "Backend " << Printable(TextAt(backends[i], "name"))
                << (backends[i].at("is_up") == true ? " is up.\n"
                                                    : " is down.\n");
    if (const std::string reasoning = TextAt(*origin, "budget_reasoning");
        !reasoning.empty())
      std::cout << reasoning << "\n";
  }
  for (const json::value& quota : ArrayAt(status, "quotas"))
    std::cout << Printable(TextAt(quota, "text")) << "\n";
  for (const std::string& warning : TextsAt(status, "warnings")) {
    std::cout << "Warning: " << warning << ".\n";
  }
  TextTable agents({"<AGENT", "OBJECTS", "QUEUED", "LAG", "LAST HEARD"});
  for (const json::value& agent : ArrayAt(status, "agents")) {
    agents.Add({TextAt(agent, "name"), Rounded(NumberAt(agent, "objects")),
                Rounded(NumberAt(agent, "queued")),
                Seconds(NumberAt(agent, "lag")),
                Seconds(NumberAt(agent, "silent_seconds"))});
  }
  std::cout << "\n"
            << (ArrayAt(status, "agents").empty() ? "No agent is connected.\n"
                                                  : agents.ToString())
            << "\n";
  PrintGroups(ArrayAt(status, "groups"));
  PrintSignals(status);
  const json::array& objects = ArrayAt(plan, "objects");
  if (objects.empty()) {
    std::cout << "No object has been read yet.\n";
  } else {
    std::cout << "The busiest " << objects.size() << " of "
              << Rounded(NumberAt(plan, "total")) << " objects:\n"
              << PlanTable(objects);
  }
}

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

void PrintExplanation(const json::value& object) {
  std::cout << Printable(TextAt(object, "host") + TextAt(object, "path"))
            << "\n";
  const auto line = [](absl::string_view label, const std::string& value) {
    std::cout << "  " << label << std::string(14 - label.size(), ' ')
              << Printable(value) << "\n";
  };
  if (const std::string variant = TextAt(object, "variant"); !variant.empty()) {
    line("variant", absl::StrJoin(SplitList(variant, '\n'), "; "));
  }
  if (const std::string site = TextAt(object, "site");
      !site.empty() && site != SiteRules().name)
    line("site", site);
  line("reads", Rounded(NumberAt(object, "request_rate")) + " a second");
  line("changes", Rounded(NumberAt(object, "update_rate")) + " a second");
  if (const std::string learned = TextAt(object, "learned"); !learned.empty())
    line("learned", learned);
  line("mode", TextAt(object, "mode"));
  line("interval", Seconds(NumberAt(object, "interval")));
  line("expected age", Seconds(NumberAt(object, "expected_age")));
  const json::value* copy =
      object.is_object() ? object.get_object().if_contains("copy") : nullptr;
  if (copy != nullptr && copy->is_object()) {
    line("copy",
         absl::StrCat("status ", Rounded(NumberAt(*copy, "status")), ", ",
                      Rounded(NumberAt(*copy, "bytes")), " bytes, fetched ",
                      Seconds(NumberAt(*copy, "age")), " ago, lifetime ",
                      Seconds(NumberAt(*copy, "lifetime"))));
    if (const auto tags = TextsAt(*copy, "tags"); !tags.empty())
      line("tags", absl::StrJoin(tags, " "));
    if (const json::value* trusted =
            copy->get_object().if_contains("validators_trusted");
        trusted != nullptr && *trusted == false)
      line("warning",
           "It has changed while its validators did not, so it is fetched "
           "whole.");
  }
  if (const double pages = NumberAt(object, "included_by").value_or(0);
      pages > 0) {
    line("included by", absl::StrCat(pages, pages == 1 ? " page" : " pages"));
  }
  line("why", TextAt(object, "why"));
  if (const std::string mismatch = TextAt(object, "refresh_mismatch");
      !mismatch.empty())
    line("warning", mismatch);
  for (const json::value& tier : ArrayAt(object, "tiers")) {
    line("tier " + Rounded(NumberAt(tier, "tier")),
         absl::StrCat("reached in ", Seconds(NumberAt(tier, "arrives_after")),
                      "; still current then ",
                      Percent(NumberAt(tier, "still_current").value_or(0)),
                      " of the time"));
  }
  if (const std::optional<double> radius = NumberAt(object, "pull_radius")) {
    const std::optional<double> best = NumberAt(object, "best_tier");
    line("pull radius",
         absl::StrCat(*radius, *radius == 1 ? " tier is" : " tiers are",
                      " within the tolerable wait; ",
                      !best ? "pushes reach none of them in time"
                      : *best == 0
                          ? "even the server is near enough"
                          : "it is best kept at tier " + Rounded(best)));
  }
  if (const std::string warning = TextAt(object, "warning"); !warning.empty())
    line("warning", warning);
  for (const json::value& fragment : ArrayAt(object, "fragments")) {
    const std::string mode = TextAt(fragment, "mode");
    line("fragment",
         absl::StrCat(TextAt(fragment, "path"), ": ",
                      !TextAt(fragment, "why").empty()
                          ? TextAt(fragment, "why")
                          : mode + ", expected age " +
                                Seconds(NumberAt(fragment, "expected_age"))));
  }
  if (const std::string oldest = TextAt(object, "held_back_by");
      !oldest.empty())
    line("held back by", oldest);
}

json::array AsArray(const std::vector<std::string>& texts) {
  json::array array;
  for (const std::string& text : texts) array.push_back(JsonText(text));
  return array;
}

int OrderCommand(const std::string& verb, std::string description,
                 Arguments arguments) {
  std::vector<std::string> paths;
  std::vector<std::string> prefixes;
  std::vector<std::string> tags;
  bool all = false;
  bool keeps_published = false;
  std::string site;
  Command command{
      .name = "freshet " + verb,
      .description = std::move(description),
      .examples = absl::StrCat("  freshet ", verb,
                               " /scores https://example.com/\n  freshet ",
                               verb, " --tag match-17 --prefix /news/\n"),
      .settings = {
          {.name = "paths",
           .placeholder = "PATH",
           .help = "A path, on every host, or a URL",
           .set = AppendTo(&paths, NonEmptyText),
           .repeated = true,
           .positional = true},
          {.name = "prefix",
           .placeholder = "PATH",
           .help = "All that begins with this path or URL",
           .set = AppendTo(&prefixes, NonEmptyText),
           .repeated = true},
          {.name = "tag",
           .placeholder = "TAG",
           .help = "All that has this tag",
           .set = AppendTo(&tags, NonEmptyText),
           .repeated = true},
          {"all", "", "Everything", Into(&all, Boolean)},
          SiteSetting("Only on this site, by its name or a host", site)}};
  if (verb == "purge")
    command.settings.push_back({"keep-published", "",
                                "Leave published pages published",
                                Into(&keeps_published, Boolean)});
  return RunAdminCommand(
      std::move(command), std::move(arguments), [&](const AdminConfig& config) {
        if (paths.empty() && prefixes.empty() && tags.empty() && !all) {
          return absl::InvalidArgumentError(
              "nothing is named; give a path, --prefix, --tag or --all");
        }
        json::object order{{"paths", AsArray(paths)},
                           {"prefixes", AsArray(prefixes)},
                           {"tags", AsArray(tags)},
                           {"all", all}};
        // An older server refuses these keys.
        if (!site.empty()) order["site"] = JsonText(site);
        if (keeps_published) order["keep_published"] = true;
        const absl::StatusOr<json::object> reply =
            CallAdmin(config.admin, "/api/" + verb, SerializeJson(order));
        if (!reply.ok()) return reply.status();
        std::cout << (config.json
                          ? SerializeJson(*reply)
                          : "Objects matched: " +
                                Rounded(NumberAt(*reply, "matched")) + "\n");
        if (NumberAt(*reply, "matched") == 0 &&
            std::ranges::any_of(paths, [](const std::string& path) {
              return path.ends_with('*');
            }))
          std::cerr << "note: * is no wildcard in a path; use --prefix\n";
        const std::vector<std::string> late =
            TextsAt(*reply, "unconfirmed_agents");
        if (late.empty()) return absl::OkStatus();
        return absl::DeadlineExceededError(
            "not confirmed by " + absl::StrJoin(late, ", ") +
            "; each will apply it when it is back in touch");
      });
}

}  // namespace

int StatusCommand(Arguments arguments) {
  int top = 0;
  std::string site;
  return RunAdminCommand(
      {.name = "freshet status",
       .description = "Shows a running server's budget, agents and plan.",
       .examples = "  freshet status\n  freshet status --admin 127.0.0.1:7401 "
                   "--top 50\n",
       .settings =
           {{"top", "N", "How many objects to list",
             Into(&top, Integer(1, 10'000)), "15"},
            SiteSetting(
                "The site to show, by its name or a host; by default the first",
                site)}},
      std::move(arguments), [&](const AdminConfig& config) {
        const std::string query = "?site=" + EncodeQueryValue(site);
        const absl::StatusOr<json::object> status =
            CallAdmin(config.admin, "/api/status" + query);
        if (status.ok() && config.json) std::cout << SerializeJson(*status);
        if (!status.ok() || config.json) return status.status();
        const absl::StatusOr<json::object> plan = CallAdmin(
            config.admin, absl::StrCat("/api/plan", query, "&limit=", top));
        if (plan.ok()) PrintStatus(*status, *plan);
        return plan.status();
      });
}

int ExplainCommand(Arguments arguments) {
  std::string url;
  double tolerable_wait = 0;
  return RunAdminCommand(
      {.name = "freshet explain",
       .description = "Shows how a running server treats one URL, and why.",
       .examples = "  freshet explain /scores\n  freshet explain "
                   "https://example.com/scores --json\n",
       .settings = {{.name = "url",
                     .placeholder = "URL",
                     .help = "A path, on every host, or a URL",
                     .set = Into(&url, NonEmptyText),
                     .required = true,
                     .positional = true},
                    {"tolerable-wait", "TIME",
                     "How long a reader may wait, for the pull radius",
                     Into(&tolerable_wait, SecondsWithin(0, 86400)),
                     kUsualTolerableWait}}},
      std::move(arguments), [&](const AdminConfig& config) {
        absl::StatusOr<json::object> reply = CallAdmin(
            config.admin, "/api/explain?url=" + EncodeQueryValue(url));
        if (!reply.ok()) return reply.status();
        // Without the delays, the rest is still worth showing.
        Hierarchy hierarchy = MeasuredHierarchy(
            CallAdmin(config.admin, "/api/status").value_or(json::object()));
        hierarchy.tolerable_wait = tolerable_wait;
        if (hierarchy.tiers.size() > 1) AddPullRadius(hierarchy, *reply);
        const json::value explanation = *reply;
        if (config.json) {
          std::cout << SerializeJson(explanation);
        } else if (ArrayAt(explanation, "objects").empty()) {
          std::cout << Printable(TextAt(explanation, "url")) << "\n  "
                    << Printable(TextAt(explanation, "why")) << "\n";
        } else {
          for (const json::value& object : ArrayAt(explanation, "objects"))
            PrintExplanation(object);
        }
        for (const json::value& obstacle : ArrayAt(explanation, "obstacles")) {
          if (!config.json)
            std::cout << "  " << Seconds(NumberAt(obstacle, "seconds_ago"))
                      << " ago: " << Printable(TextAt(obstacle, "why")) << "\n";
        }
        return absl::OkStatus();
      });
}

int PublishCommand(Arguments arguments) {
  std::string path;
  std::string file;
  int status = 0;
  json::object headers;
  const Setter add_header = [&](absl::string_view text) {
    const std::optional<Headers::Field> field = ParseField(text);
    if (!field) return absl::InvalidArgumentError("use \"Name: value\"");
    if (headers.contains(field->name))
      return absl::InvalidArgumentError(
          "give each header once, with commas between its values");
    headers[field->name] = JsonText(field->value);
    return absl::OkStatus();
  };
  return RunAdminCommand(
      {.name = "freshet publish",
       .description = "Hands the server a page, so that no fetch is needed. It "
                      "stays until it is published again or purged.",
       .examples = "  freshet publish /scores.json --file scores.json --header "
                   "'Content-Type: application/json'\n",
       .settings = {{.name = "path",
                     .placeholder = "PATH",
                     .help = "A path, on every host, or a URL",
                     .set = Into(&path, NonEmptyText),
                     .required = true,
                     .positional = true},
                    {"file", "FILE", "The body; - is standard input",
                     Into(&file, NonEmptyText), "-"},
                    {.name = "header",
                     .placeholder = "HEADER",
                     .help = "A response header",
                     .set = add_header,
                     .repeated = true},
                    {"status", "N", "The response's status",
                     Into(&status, Integer(200, 499)), "200"}}},
      std::move(arguments), [&](const AdminConfig& config) {
        const absl::StatusOr<std::string> body =
            ReadBytes(file, kLargestObject);
        if (!body.ok()) return body.status();
        const absl::StatusOr<json::object> reply =
            CallAdmin(config.admin, "/api/publish",
                      SerializeJson(json::object{
                          {"path", JsonText(path)},
                          {"status", status},
                          {"headers", headers},
                          {"body_base64", absl::Base64Escape(*body)}}));
        if (reply.ok())
          std::cout << (config.json ? SerializeJson(*reply)
                                    : absl::StrCat("Published ", body->size(),
                                                   " bytes.\n"));
        return reply.status();
      });
}

int NotifyCommand(Arguments arguments) {
  return OrderCommand(
      "notify", "Says that pages changed. Edges follow within the budget.",
      std::move(arguments));
}

int PurgeCommand(Arguments arguments) {
  return OrderCommand(
      "purge", "Removes pages from every edge, and waits until they confirm.",
      std::move(arguments));
}

}  // namespace freshet
