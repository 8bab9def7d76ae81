#ifndef FRESHET_CACHE_KEYS_WRITE_SHAPE_H_
#define FRESHET_CACHE_KEYS_WRITE_SHAPE_H_

#include <compare>
#include <string>

#include "absl/strings/string_view.h"

namespace freshet {

// What writes of one kind have in common. It holds no query value, and no part
// of a path that may name a page or a person.
struct WriteShape {
  static constexpr size_t kLongestPattern = 200;

  // For a request that the origin has answered with `status`.
  static WriteShape Of(absl::string_view method, absl::string_view target,
                       int status, bool has_session);

  // As in "a guest's POST to /comments/*?action that redirects".
  std::string Name() const;

  auto operator<=>(const WriteShape&) const = default;

  std::string method;
  std::string pattern;
  // A form that is sent back with errors, or a preview, does not redirect.
  bool redirects = false;
  bool has_session = false;
};

// A path as reports may list it, with "*" for each part that may be a secret,
// such as that of a link which works once. A write's is as in its shape.
std::string ListedPath(absl::string_view path, bool is_write);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_WRITE_SHAPE_H_
