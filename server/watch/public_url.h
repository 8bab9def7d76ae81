#ifndef FRESHET_SERVER_WATCH_PUBLIC_URL_H_
#define FRESHET_SERVER_WATCH_PUBLIC_URL_H_

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "cache/keys/object_key.h"
#include "http/headers.h"

namespace freshet {

class Catalog;

// A URL as readers type it, which the server is to fetch of its own accord.
struct PublicUrl {
  // The error says what is allowed.
  static absl::StatusOr<PublicUrl> Parse(absl::string_view text);

  std::string ToString() const {
    return (is_https ? "https://" : "http://") + url.ToString();
  }
  // What the edge proxy says in a reader's request for it, such as the scheme.
  // Those headers are part of each key, so they are taken from a page of that
  // host and scheme that readers have asked for. Nothing if there is none.
  std::optional<Headers> ProxyHeadersIn(const Catalog& catalog) const;
  // The same, or else the least that says the scheme.
  Headers ProxyHeaders(const Catalog& catalog) const;

  auto operator<=>(const PublicUrl&) const = default;

  Url url;
  bool is_https = false;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_WATCH_PUBLIC_URL_H_
