// What the commands that talk to a running server share.

#ifndef FRESHET_CLI_ADMIN_COMMAND_H_
#define FRESHET_CLI_ADMIN_COMMAND_H_

#include <functional>
#include <string>
#include <vector>

#include "base/settings.h"
#include "cli/admin_client.h"
#include "cli/commands.h"

namespace freshet {

struct AdminConfig {
  AdminPort admin;
  bool json = false;
};

// Adds the settings of AdminConfig to the command, and runs it.
int RunAdminCommand(Command command, Arguments arguments,
                    const std::function<absl::Status(const AdminConfig&)>& run);
Setting SiteSetting(std::string help, std::string& site);
Setting VerboseSetting(bool& verbose);

// The strings of an array, made printable.
std::vector<std::string> TextsAt(const json::value& object,
                                 absl::string_view key);
// Null if the member is missing.
const json::value& ValueAt(const json::value& object, absl::string_view key);

// Prints `text` after `label`, wrapped to a terminal's width, with its further
// lines under its first. Control characters are escaped.
void PrintWrapped(absl::string_view label, absl::string_view text);

}  // namespace freshet

#endif  // FRESHET_CLI_ADMIN_COMMAND_H_
