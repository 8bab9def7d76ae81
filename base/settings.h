// A program's settings. Each is declared once and can then be given as a flag
// (--min-poll-interval), a variable (FRESHET_MIN_POLL_INTERVAL) or a key in the
// TOML file named by --config (min_poll_interval). The first of those wins.

#ifndef FRESHET_BASE_SETTINGS_H_
#define FRESHET_BASE_SETTINGS_H_

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "base/release.h"
#include "base/value_parsers.h"

namespace freshet {

inline constexpr int kExitFailure = 1;
inline constexpr int kExitUsage = 2;

struct Setting {
  std::string name;  // As in the flag, without the dashes in front.
  // Stands for the value in --help. Empty for a switch, which is set to "true".
  std::string placeholder;
  std::string help;
  Setter set;
  std::string fallback = {};  // The default value; empty for none.
  bool required = false;
  bool repeated = false;    // `set` is called for each value.
  bool positional = false;  // Given by its place on the command line only.
  bool secret = false;      // Errors do not show its value.
  // One flag may be followed by several values, as from a shell glob.
  bool takes_several = false;
  // In a table that does not give it, it has its value from the top level.
  bool inherited = false;
  // A later flag overrides an earlier one, as in most programs. This refuses
  // two values instead, for a flag that someone may take for a list.
  bool refuses_repeats = false;
  bool reloads = false;  // A running daemon takes a new value on SIGHUP.
  // Beside the setting of this name, it is not required and has no default.
  std::string optional_with = {};
};

Setting Reloading(Setting setting);

// A setting that takes a token, or "file:PATH" to read one from. It reloads.
Setting TokenSetting(std::string name, std::string help, std::string* token);

struct Command;

// A list of TOML tables, such as [[route]].
struct SettingTables {
  std::string name;
  // Appends an element for the next table, and returns the settings and the
  // inner tables that fill it.
  std::function<Command()> add;
  // Settings that are no longer required once there is such a table.
  std::vector<std::string> replaces = {};
};

struct Command {
  std::string name;
  std::string description = {};
  std::string examples = {};
  std::vector<Setting> settings;
  std::vector<SettingTables> tables = {};
  // Settings of another program, which its config file may have and this one
  // passes over.
  std::vector<std::string> foreign_settings = {};
};

// Applies `arguments`, the environment and the config file. Returns false if it
// printed help or the version instead. An error names the source, the key, the
// value and what is allowed.
absl::StatusOr<bool> ApplySettings(const Command& command,
                                   std::vector<std::string> arguments);

// Applies built-in TOML text, ignoring flags and the environment. Errors give
// `name` as the source.
absl::Status ApplyConfigText(const Command& command, const std::string& name,
                             absl::string_view text);

// Applies the settings and then calls `run`. Prints any error, and returns the
// exit code: kExitUsage for bad settings or an InvalidArgument error.
int RunCommand(const Command& command, std::vector<std::string> arguments,
               const std::function<absl::Status()>& run);

// Prints the success message of --check-config, and returns OK.
absl::Status AnnounceValidSettings();

// The values that were given to the settings that do not reload, by key.
using FixedValues = std::map<std::string, std::vector<std::string>>;
// Has the command's settings note their values as they are applied.
Command NotingFixedValues(Command command, FixedValues& values,
                          const std::string& prefix = "");
void WarnOfIgnoredChanges(const FixedValues& running, const FixedValues& fresh);

// The main function of a daemon, whose settings can be read again while it
// runs. `Config` has the methods Check and Warn; the second logs what is valid
// but risky.
template <typename Config>
int RunDaemon(std::vector<std::string> arguments, Command (*declare)(Config&),
              absl::Status (*run)(const Config&,
                                  std::function<absl::StatusOr<Config>()>)) {
  bool only_checks = false;
  const auto declare_all = [&](Config& config, FixedValues& values) {
    Command command = declare(config);
    command.settings.push_back(
        {"check-config", "",
         "Check the settings and the files that they name, and exit",
         Into(&only_checks, Boolean)});
    return NotingFixedValues(std::move(command), values);
  };
  FixedValues running;
  const auto reload = [&]() -> absl::StatusOr<Config> {
    Config fresh;
    FixedValues values;
    absl::Status status =
        ApplySettings(declare_all(fresh, values), arguments).status();
    if (status.ok()) status = fresh.Check();
    if (!status.ok()) return status;
    WarnOfIgnoredChanges(running, values);
    return fresh;
  };
  Config config;
  return RunCommand(declare_all(config, running), arguments, [&] {
    absl::Status status = config.Check();
    if (!status.ok()) return status;
    config.Warn();
    return only_checks ? AnnounceValidSettings() : run(config, reload);
  });
}

}  // namespace freshet

#endif  // FRESHET_BASE_SETTINGS_H_
