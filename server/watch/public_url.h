#ifndef FRESHET_SERVER_WATCH_PUBLIC_URL_H_
#define FRESHET_SERVER_WATCH_PUBLIC_URL_H_

#include <string>

#include "absl/status/statusor.h"
#include "cache/keys/object_key.h"

namespace freshet {

// A URL as readers type it, which the server is to fetch of its own accord.
struct PublicUrl {
  // The error says what is allowed.
  static absl::StatusOr<PublicUrl> Parse(absl::string_view text);

  std::string ToString() const {
    return (is_https ? "https://" : "http://") + url.ToString();
  }

  auto operator<=>(const PublicUrl&) const = default;

  Url url;
  bool is_https = false;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_WATCH_PUBLIC_URL_H_
