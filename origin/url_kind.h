#ifndef FRESHET_ORIGIN_URL_KIND_H_
#define FRESHET_ORIGIN_URL_KIND_H_

#include <cstdint>

#include "cache/keys/object_key.h"

namespace freshet {

// A hash that URLs share if one handler of the origin is likely to serve them:
// the folder, without figures. A name that has a figure or a query counts too,
// so /poll?room=1 and /poll7 are not of one kind with /about.
using UrlKind = uint64_t;

inline UrlKind KindOf(const Url& url) {
  constexpr absl::string_view kFigures = "0123456789";
  absl::string_view path = url.path();
  const size_t name = path.rfind('/') + 1;
  if (path.size() == url.target.size() &&
      path.find_first_of(kFigures, name) == absl::string_view::npos)
    path = path.substr(0, name);
  UrlKind hash = 0;
  for (const char c : path) {
    if (c < '0' || c > '9') hash = hash * 131 + static_cast<uint8_t>(c);
  }
  return hash;
}

}  // namespace freshet

#endif  // FRESHET_ORIGIN_URL_KIND_H_
