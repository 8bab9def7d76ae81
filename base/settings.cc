#include "base/settings.h"

#include <unistd.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <iterator>
#include <set>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "base/config_file.h"
#include "base/log.h"
#include "base/text_file.h"

namespace freshet {
namespace {

constexpr const char* kHidden = "(hidden)";

absl::StatusOr<std::string> ParseToken(absl::string_view text) {
  constexpr size_t kShortest = 16;
  constexpr size_t kLongest = 1000;
  absl::StatusOr<std::string> token = std::string(text);
  if (std::error_code ignored;
      std::filesystem::is_regular_file(*token, ignored))
    return absl::InvalidArgumentError(
        "it is a file's name; to use what the file holds, put file: before it");
  if (absl::ConsumePrefix(&text, "file:"))
    token = ReadTextFile(std::string(text), 1 << 20);
  if (!token.ok()) return token;
  absl::StripAsciiWhitespace(&*token);
  if (token->size() < kShortest || token->size() > kLongest ||
      !std::ranges::all_of(*token, absl::ascii_isgraph)) {
    return absl::InvalidArgumentError(
        absl::StrCat("use ", kShortest, " to ", kLongest,
                     " visible ASCII characters, or file:PATH"));
  }
  return token;
}

std::string KeyName(const std::string& name) {
  return absl::StrReplaceAll(name, {{"-", "_"}});
}

std::string VariableName(const std::string& name) {
  return absl::StrCat("FRESHET_", absl::AsciiStrToUpper(KeyName(name)));
}

std::string FlagName(const Setting& setting) {
  return setting.positional ? setting.placeholder : "--" + setting.name;
}

// Lists the names of `settings` as flags or as keys.
std::string Known(const std::vector<Setting>& settings, bool as_flags) {
  std::vector<std::string> names;
  for (const Setting& setting : settings) {
    if (setting.positional) continue;
    names.push_back(as_flags ? FlagName(setting) : KeyName(setting.name));
  }
  return absl::StrJoin(names, ", ");
}

absl::Status CheckKeys(const ConfigTable& table,
                       const std::vector<Setting>& settings) {
  for (const auto& entry : table.keys) {
    if (std::ranges::none_of(settings, [&](const Setting& setting) {
          return setting.name == entry.first && !setting.positional;
        })) {
      return absl::InvalidArgumentError(
          absl::StrCat(entry.second.source, " is not a key; use one of ",
                       Known(settings, false)));
    }
  }
  return absl::OkStatus();
}

// `missing` starts the message for a required setting that is not in `given`.
absl::Status Apply(const Setting& setting, const ConfigTable& given,
                   absl::string_view missing) {
  const auto found = given.keys.find(setting.name);
  if (found == given.keys.end()) {
    if (setting.required) {
      return absl::InvalidArgumentError(
          absl::StrCat(missing, " is required: ", setting.help));
    }
    return setting.fallback.empty() ? absl::OkStatus()
                                    : setting.set(setting.fallback);
  }
  const auto& [source, values] = found->second;
  if (!setting.repeated && values.size() != 1) {
    return BadValue(source,
                    setting.secret ? kHidden : absl::StrJoin(values, ", "),
                    "give it one value");
  }
  for (const std::string& value : values) {
    if (const absl::Status status = setting.set(value); !status.ok()) {
      return BadValue(source, setting.secret ? kHidden : value,
                      status.message());
    }
  }
  return absl::OkStatus();
}

bool IsLeftOut(const Setting& setting, const ConfigTable& given) {
  return !given.keys.contains(setting.name) &&
         given.keys.contains(setting.optional_with);
}

absl::Status ApplyTables(const Command& command, const ConfigTable& outer);

absl::Status ApplyTable(const Command& command, const ConfigTable& table,
                        const ConfigTable& outer) {
  absl::Status status = CheckKeys(table, command.settings);
  for (const Setting& setting : command.settings) {
    if (IsLeftOut(setting, table)) continue;
    const bool inherits =
        setting.inherited && !table.keys.contains(setting.name);
    status.Update(
        Apply(setting, inherits ? outer : table,
              absl::StrCat(table.source, ": ", KeyName(setting.name))));
  }
  status.Update(ApplyTables(command, table));
  return status;
}

absl::Status ApplyTables(const Command& command, const ConfigTable& outer) {
  for (const auto& [name, tables] : outer.tables) {
    const auto kind =
        std::ranges::find(command.tables, name, &SettingTables::name);
    if (kind == command.tables.end()) {
      return absl::InvalidArgumentError(absl::StrCat(
          tables[0].source, ": ", command.name, " takes no [[", name, "]]"));
    }
    for (const ConfigTable& table : tables) {
      if (absl::Status status = ApplyTable(kind->add(), table, outer);
          !status.ok())
        return status;
    }
  }
  return absl::OkStatus();
}

bool IsReplaced(const Setting& setting, const Command& command,
                const ConfigTable& given) {
  return std::ranges::any_of(command.tables, [&](const SettingTables& kind) {
    return given.tables.contains(kind.name) &&
           std::ranges::count(kind.replaces, setting.name) > 0;
  });
}

// An unknown FRESHET_* variable is only a warning, since several programs may
// share an environment.
void WarnOfUnknownVariables(const Command& command) {
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const absl::string_view text(*entry);
    const absl::string_view name = text.substr(0, text.find('='));
    if (!absl::StartsWith(name, "FRESHET_") || name == "FRESHET_CONFIG")
      continue;
    if (std::ranges::none_of(command.settings, [&](const Setting& setting) {
          return !setting.positional && VariableName(setting.name) == name;
        }))
      LogWarning(name, " is ignored: ", command.name,
                 " has no such setting; see its --help");
  }
}

CLI::Option* Declare(const Setting& setting, CLI::App& app) {
  std::string help = setting.help;
  if (setting.required) help += " (required)";
  if (!setting.fallback.empty()) help += " (default " + setting.fallback + ")";
  if (setting.placeholder.empty()) {
    return app.add_flag(FlagName(setting), std::as_const(help));
  }
  CLI::Option* option = app.add_option(FlagName(setting))->description(help);
  option->type_name(setting.positional ? "" : setting.placeholder);
  if (setting.takes_several || (setting.positional && setting.repeated)) {
    return option->expected(1, CLI::detail::expected_max_vector_size)
        ->allow_extra_args()
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  }
  return option->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
}

// Returns what the command line and the environment give, or nothing if help or
// the version was asked for.
absl::StatusOr<std::optional<ConfigTable>> ReadFlags(
    const Command& command, const std::vector<Setting>& settings,
    std::vector<std::string> arguments) {
  CLI::App app(command.description, command.name);
  app.get_formatter()->column_width(32);
  app.set_version_flag("--version", Version());
  app.footer(absl::StrCat("Examples:\n", command.examples,
                          "\nEach flag is also a key in the --config file and "
                          "a FRESHET_* variable."));
  std::vector<CLI::Option*> options;
  options.reserve(settings.size());
  for (const Setting& setting : settings)
    options.push_back(Declare(setting, app));
  try {
    std::ranges::reverse(arguments);
    app.parse(arguments);
  } catch (const CLI::Success& request) {
    app.exit(request);
    return std::nullopt;
  } catch (const CLI::ExtrasError&) {
    // Name only the first unexpected argument, without its value, which may be
    // a secret given to a misspelt flag.
    const std::string first = app.remaining().at(0);
    return absl::InvalidArgumentError(absl::StrCat(
        "\"", first.substr(0, first.find('=')),
        "\" was not expected; the flags are ", Known(settings, true)));
  } catch (const CLI::ParseError& error) {
    return absl::InvalidArgumentError(error.what());
  }

  ConfigTable given;
  for (size_t i = 0; i < settings.size(); ++i) {
    const Setting& setting = settings[i];
    const std::string variable = VariableName(setting.name);
    const char* value =
        setting.positional ? nullptr : std::getenv(variable.c_str());
    if (std::vector<std::string> values = options[i]->results();
        !values.empty()) {
      if (setting.refuses_repeats &&
          std::set(values.begin(), values.end()).size() > 1)
        return BadValue(FlagName(setting), absl::StrJoin(values, ", "),
                        "give it one value");
      if (!setting.repeated) values = {values.back()};
      given.keys[setting.name] = {FlagName(setting), std::move(values)};
    } else if (value != nullptr && *value != '\0') {
      given.keys[setting.name] = {variable, {value}};
    }
  }
  return given;
}

}  // namespace

Setting Reloading(Setting setting) {
  setting.reloads = true;
  return setting;
}

Setting TokenSetting(std::string name, std::string help, std::string* token) {
  return {.name = std::move(name),
          .placeholder = "TOKEN",
          .help = std::move(help),
          .set = Into(token, ParseToken),
          .secret = true,
          .reloads = true};
}

absl::StatusOr<bool> ApplySettings(const Command& command,
                                   std::vector<std::string> arguments) {
  std::vector<Setting> flags = command.settings;
  flags.push_back({.name = "config",
                   .placeholder = "FILE",
                   .help = "A TOML file of settings",
                   .set = nullptr,
                   .refuses_repeats = true});
  absl::StatusOr<std::optional<ConfigTable>> read =
      ReadFlags(command, flags, std::move(arguments));
  if (!read.ok()) return read.status();
  std::optional<ConfigTable>& given = *read;
  if (!given) return false;

  absl::Status status;
  if (const auto config = given->keys.find("config");
      config != given->keys.end()) {
    absl::StatusOr<ConfigTable> file = ReadConfigFile(config->second.values[0]);
    if (!file.ok()) return file.status();
    for (const std::string& name : command.foreign_settings)
      file->keys.erase(name);
    status.Update(CheckKeys(*file, command.settings));
    given->keys.merge(file->keys);
    given->tables = std::move(file->tables);
    status.Update(ApplyTables(command, *given));
  }
  // Apply the given settings first, so that an invalid value is reported in
  // preference to a missing one.
  for (const bool present : {true, false}) {
    for (const Setting& setting : command.settings) {
      if (given->keys.contains(setting.name) != present ||
          IsLeftOut(setting, *given) ||
          (!present && setting.required &&
           IsReplaced(setting, command, *given)))
        continue;
      status.Update(Apply(setting, *given, FlagName(setting)));
    }
  }
  if (!status.ok()) return status;
  return true;
}

absl::Status ApplyConfigText(const Command& command, const std::string& name,
                             absl::string_view text) {
  const absl::StatusOr<ConfigTable> file = ParseConfig(name, text);
  if (!file.ok()) return file.status();
  absl::Status status = CheckKeys(*file, command.settings);
  status.Update(ApplyTables(command, *file));
  for (const Setting& setting : command.settings)
    status.Update(Apply(setting, *file, KeyName(setting.name)));
  return status;
}

absl::Status AnnounceValidSettings() {
  std::cout << "The settings are valid.\n";
  return absl::OkStatus();
}

Command NotingFixedValues(Command command, FixedValues& values,
                          const std::string& prefix) {
  for (Setting& setting : command.settings) {
    if (setting.reloads) continue;
    setting.set = [&values, key = prefix + KeyName(setting.name),
                   set = std::move(setting.set)](absl::string_view text) {
      values[key].emplace_back(text);
      return set(text);
    };
  }
  for (SettingTables& kind : command.tables) {
    kind.add = [&values, name = prefix + kind.name, add = std::move(kind.add),
                count = 0]() mutable {
      return NotingFixedValues(add(), values,
                               absl::StrCat(name, " ", ++count, "'s "));
    };
  }
  return command;
}

void WarnOfIgnoredChanges(const FixedValues& running,
                          const FixedValues& fresh) {
  FixedValues changed;
  std::ranges::set_symmetric_difference(running, fresh,
                                        std::inserter(changed, changed.end()));
  if (changed.empty()) return;
  LogWarning("ignored the change of ",
             absl::StrJoin(changed, ", ",
                           [](std::string* text, const auto& entry) {
                             *text += entry.first;
                           }),
             ", which needs a restart");
}

int RunCommand(const Command& command, std::vector<std::string> arguments,
               const std::function<absl::Status()>& run) {
  WarnOfUnknownVariables(command);
  const absl::StatusOr<bool> proceed =
      ApplySettings(command, std::move(arguments));
  const absl::Status status =
      proceed.value_or(false) ? run() : proceed.status();
  if (status.ok()) return EXIT_SUCCESS;
  std::cerr << command.name << ": " << Printable(status.message()) << "\n";
  return absl::IsInvalidArgument(status) ? kExitUsage : kExitFailure;
}

}  // namespace freshet
