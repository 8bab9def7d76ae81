// The commands that give a running server orders.

#include <algorithm>
#include <iostream>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/text_file.h"
#include "cli/admin_command.h"
#include "http/headers.h"
#include "protocol/limits.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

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
