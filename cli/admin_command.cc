#include "cli/admin_command.h"

#include <unistd.h>

#include <iostream>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "base/log.h"

namespace freshet {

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

Setting SiteSetting(std::string help, std::string& site) {
  return {"site", "NAME", std::move(help), Into(&site, NonEmptyText)};
}

Setting VerboseSetting(bool& verbose) {
  return {"verbose", "", "Also show the planner's own figures",
          Into(&verbose, Boolean)};
}

const json::value& ValueAt(const json::value& object, absl::string_view key) {
  static const json::value kNull;
  const json::value* found =
      object.is_object()
          ? object.get_object().if_contains({key.data(), key.size()})
          : nullptr;
  return found == nullptr ? kNull : *found;
}

// A pipe gets whole lines, which suit grep.
void PrintWrapped(absl::string_view label, absl::string_view text) {
  static const size_t kWidth = isatty(STDOUT_FILENO) == 1 ? 100 : SIZE_MAX;
  const std::string printable = Printable(text);
  std::string line(label);
  for (const absl::string_view word : absl::StrSplit(printable, ' ')) {
    if (line.size() > label.size() && line.size() + 1 + word.size() > kWidth)
      std::cout << std::exchange(line, std::string(label.size(), ' ')) << "\n";
    absl::StrAppend(&line, line.size() > label.size() ? " " : "", word);
  }
  std::cout << line << "\n";
}

}  // namespace freshet
