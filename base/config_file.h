#ifndef FRESHET_BASE_CONFIG_FILE_H_
#define FRESHET_BASE_CONFIG_FILE_H_

#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace freshet {

// The values of one key, as text, and where they were given.
struct GivenValues {
  std::string source;  // "freshet.toml:3: budget", "--budget", ...
  std::vector<std::string> values;
};

struct ConfigTable {
  std::string source;
  // By key, in lower case and with underscores turned into dashes.
  std::map<std::string, GivenValues> keys;
  // The lists of tables inside it, by their names in lower case.
  std::map<std::string, std::vector<ConfigTable>> tables = {};
};

// Reads a TOML file of plain keys, lists and lists of tables.
absl::StatusOr<ConfigTable> ReadConfigFile(const std::string& path);
// As ReadConfigFile, but parses `text`. Errors give `path` as the source.
absl::StatusOr<ConfigTable> ParseConfig(const std::string& path,
                                        absl::string_view text);

}  // namespace freshet

#endif  // FRESHET_BASE_CONFIG_FILE_H_
