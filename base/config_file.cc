#include "base/config_file.h"

#include <toml++/toml.h>

#include <algorithm>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "base/text_decoder.h"
#include "base/text_file.h"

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

// Drops comments that are not UTF-8. Windows editors may save in a legacy code
// page, which TOML forbids but which is harmless in a comment.
std::string WithoutNonUtf8Comments(absl::string_view text) {
  std::string cleaned;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    const absl::string_view code = line.substr(0, line.find('#'));
    const bool is_outside_quotes = std::ranges::count(code, '"') % 2 == 0 &&
                                   std::ranges::count(code, '\'') % 2 == 0;
    absl::StrAppend(&cleaned, is_outside_quotes && !IsUtf8(line) ? code : line,
                    "\n");
  }
  return cleaned;
}

// Returns advice for common editing mistakes that the parser's own message does
// not explain.
absl::string_view HintFor(absl::string_view line) {
  if (!IsUtf8(line)) return "; save the file as UTF-8";
  if (absl::StrContains(line, "\u201C") || absl::StrContains(line, "\u201D"))
    return "; use straight quotes";
  if (absl::StrContains(line, "\u00A0"))
    return "; the line has a no-break space";
  if (absl::StrContains(line, '\\'))
    return "; put text with backslashes in single quotes";
  const size_t comma = line.find(',');
  const bool has_decimal_comma = comma > 0 && comma < line.size() - 1 &&
                                 absl::ascii_isdigit(line[comma - 1]) &&
                                 absl::ascii_isdigit(line[comma + 1]);
  return has_decimal_comma
             ? "; write numbers with a decimal point, and without grouping"
             : "";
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
  if (!table.keys
           .emplace(
               absl::StrReplaceAll(absl::AsciiStrToLower(key), {{"_", "-"}}),
               given)
           .second) {
    return absl::InvalidArgumentError(
        absl::StrCat(given.source, " is given twice, in two spellings"));
  }
  return absl::OkStatus();
}

absl::Status Fill(const std::string& path, const toml::table& parsed,
                  ConfigTable& table) {
  absl::Status status;
  std::map<std::string, std::vector<const toml::node*>> lists;
  for (const auto& [key, node] : parsed) {
    const std::string name(key.str());
    if (!node.is_array_of_tables()) {
      status.Update(AddKey(path, name, node, table));
      continue;
    }
    for (const toml::node& element : *node.as_array())
      lists[absl::AsciiStrToLower(name)].push_back(&element);
  }
  for (auto& [name, elements] : lists) {
    // [[route]] and [[Route]] make one list, in the file's order.
    std::ranges::stable_sort(elements, {}, [](const toml::node* element) {
      return element->source().begin.line;
    });
    for (const toml::node* element : elements) {
      ConfigTable& inner = table.tables[name].emplace_back();
      inner.source = Place(path, element->source());
      status.Update(Fill(path, *element->as_table(), inner));
    }
  }
  return status;
}

}  // namespace

absl::StatusOr<ConfigTable> ReadConfigFile(const std::string& path) {
  const absl::StatusOr<std::string> text = ReadTextFile(path, kMaxConfigBytes);
  if (!text.ok()) return text.status();
  return ParseConfig(path, *text);
}

absl::StatusOr<ConfigTable> ParseConfig(const std::string& path,
                                        absl::string_view text) {
  const std::string cleaned = WithoutNonUtf8Comments(text);
  toml::table root;
  try {
    root = toml::parse(std::string_view(cleaned));
  } catch (const toml::parse_error& error) {
    const std::vector<absl::string_view> lines = absl::StrSplit(cleaned, '\n');
    const size_t line =
        std::clamp<size_t>(error.source().begin.line, 1, lines.size());
    // What the parser saw is left out, since it may be a secret.
    return absl::InvalidArgumentError(
        absl::StrCat(Place(path, error.source()), ": this is not TOML: ",
                     std::string(error.description().substr(
                         0, error.description().find(", saw"))),
                     HintFor(lines[line - 1])));
  }
  ConfigTable file{.source = path, .keys = {}};
  if (absl::Status status = Fill(path, root, file); !status.ok()) return status;
  return file;
}

}  // namespace freshet
