#ifndef FRESHET_SERVER_SITE_HEADER_DICTIONARY_H_
#define FRESHET_SERVER_SITE_HEADER_DICTIONARY_H_

#include <cstdint>
#include <deque>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/string_view.h"
#include "http/headers.h"
#include "server/site/packing.h"

namespace freshet {

// Packs headers without loss. A site's responses have most lines in common, so
// it remembers the first few values of each name, and such a line takes a byte
// or two. It never forgets, and stops learning at 1 MiB.
class HeaderDictionary {
 public:
  void Pack(const Headers& headers, std::string& out);

  // Unpack and Find each consume what one call of Pack wrote.
  Headers Unpack(Unpacker& in) const;
  // The value of the first `name` line, or "" if absent or packed as a date.
  absl::string_view Find(Unpacker& in, absl::string_view name) const;

 private:
  struct Name {
    size_t word;
    absl::flat_hash_map<absl::string_view, size_t> lines = {};  // By value.
  };
  struct Line {
    absl::string_view name;
    absl::string_view value;
    std::optional<int64_t> unix_seconds = std::nullopt;  // Instead of `value`.
  };

  void PackLine(const Headers::Line& field, std::string& out);
  Line UnpackLine(Unpacker& in) const;
  bool Learn(absl::string_view name, absl::string_view value);

  std::deque<Headers::Field> words_;  // `names_` points into these.
  absl::flat_hash_map<absl::string_view, Name> names_;
  size_t bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_HEADER_DICTIONARY_H_
