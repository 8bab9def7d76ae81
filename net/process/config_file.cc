#include "net/process/config_file.h"

#include <toml++/toml.h>

#include <optional>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "net/process/text_file.h"

namespace freshet {
namespace {

constexpr size_t kMaxConfigBytes = 4 << 20;

std::optional<std::string> ScalarText(const toml::node& node) {
  if (const auto* text = node.as_string()) return text->get();
  if (const auto* whole = node.as_integer()) return absl::StrCat(whole->get());
  if (const auto* real = node.as_floating_point()) {
    return absl::StrFormat("%.15g", real->get());
  }
  if (const auto* flag = node.as_boolean()) {
    return flag->get() ? "true" : "false";
  }
  return std::nullopt;
}

std::string Place(const std::string& path, const toml::source_region& region) {
  return absl::StrCat(path, ":", region.begin.line);
}

absl::Status AddKey(const std::string& path, const std::string& key,
                    const toml::node& node, ConfigTable& table) {
  GivenValues given{
      .source = absl::StrCat(Place(path, node.source()), ": ", key),
      .values = {}};
  std::vector<const toml::node*> elements;
  if (const toml::array* list = node.as_array()) {
    for (const toml::node& element : *list) elements.push_back(&element);
  } else {
    elements.push_back(&node);
  }
  for (const toml::node* element : elements) {
    std::optional<std::string> text = ScalarText(*element);
    if (!text) {
      return absl::InvalidArgumentError(absl::StrCat(
          given.source,
          " is a table or a date; keys take a string, a number, true or false, "
          "and a list of tables is written [[",
          key, "]]"));
    }
    given.values.push_back(*std::move(text));
  }
  if (!table.keys.emplace(absl::StrReplaceAll(key, {{"_", "-"}}), given)
           .second) {
    return absl::InvalidArgumentError(absl::StrCat(
        given.source, " is given twice, with dashes and with underscores"));
  }
  return absl::OkStatus();
}

absl::Status AddTables(const std::string& path, const toml::array& list,
                       std::vector<ConfigTable>& tables) {
  for (const toml::node& element : list) {
    ConfigTable& table = tables.emplace_back();
    table.source = Place(path, element.source());
    for (const auto& [key, node] : *element.as_table()) {
      absl::Status status = AddKey(path, std::string(key.str()), node, table);
      if (!status.ok()) return status;
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<ConfigFile> ReadConfigFile(const std::string& path) {
  const absl::StatusOr<std::string> text = ReadTextFile(path, kMaxConfigBytes);
  if (!text.ok()) return text.status();
  toml::table root;
  try {
    root = toml::parse(std::string_view(*text));
  } catch (const toml::parse_error& error) {
    // What the parser saw is left out, since it may be a secret.
    return absl::InvalidArgumentError(
        absl::StrCat(Place(path, error.source()), ": this is not TOML: ",
                     std::string(error.description().substr(
                         0, error.description().find(", saw")))));
  }
  ConfigFile file;
  file.top.source = path;
  for (const auto& [key, node] : root) {
    const std::string name(key.str());
    const absl::Status status =
        node.is_array_of_tables()
            ? AddTables(path, *node.as_array(), file.tables[name])
            : AddKey(path, name, node, file.top);
    if (!status.ok()) return status;
  }
  return file;
}

}  // namespace freshet
