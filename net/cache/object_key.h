#ifndef FRESHET_NET_CACHE_OBJECT_KEY_H_
#define FRESHET_NET_CACHE_OBJECT_KEY_H_

#include <compare>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "net/http/headers.h"

namespace freshet {

struct Url {
  // Lower-cases the host, and percent-encodes all in the target that is not
  // visible ASCII. Nothing else is folded: only the origin knows which
  // spellings are the same page.
  static Url Normalized(absl::string_view host, absl::string_view target);

  // The same, into this one's buffers.
  void Assign(absl::string_view new_host, absl::string_view new_target);

  absl::string_view path() const {
    return absl::string_view(target).substr(0, target.find('?'));
  }
  std::string ToString() const { return host + target; }

  auto operator<=>(const Url&) const = default;
  template <typename State>
  friend State AbslHashValue(State state, const Url& url) {
    return State::combine(std::move(state), url.host, url.target);
  }

  std::string host;    // With its port, if the reader gave one.
  std::string target;  // The path and query.
};

// Takes "/path?query", which leaves the host empty, or an http or https URL.
// The error says what is allowed.
absl::StatusOr<Url> ParseUrl(absl::string_view text);

// Resolves a reference, such as a Location, against `base` (RFC 3986, 5.2).
// Returns nothing unless the result is an http or https URL.
std::optional<Url> ResolveReference(const Url& base,
                                    absl::string_view reference);

absl::string_view WithoutPort(absl::string_view host);

struct ObjectKey {
  size_t size() const {
    return url.host.size() + url.target.size() + variant.size();
  }

  auto operator<=>(const ObjectKey&) const = default;
  template <typename State>
  friend State AbslHashValue(State state, const ObjectKey& key) {
    return State::combine(std::move(state), key.url, key.variant);
  }

  Url url;
  std::string variant = {};  // From VariantOf.
};

// An object that is dropped and comes back has its old key but a new serial.
struct NumberedKey : ObjectKey {
  uint64_t serial;
};
using KeyRef = std::shared_ptr<const NumberedKey>;

// The request headers that a response varies on: lower-case, sorted, and
// without those that a shared fetch never carries.
using VaryNames = std::vector<std::string>;
VaryNames VaryNamesOf(const Headers& response);

// The values of `names` in a request. Requests with the same variant may share
// a response. Only differences that can have no meaning are folded.
std::string VariantOf(const VaryNames& names, const Headers& request);

// The names in a variant.
VaryNames VaryNamesIn(absl::string_view variant);

// The lines of `request` that `names` name, as they were spelt.
Headers VariedHeaders(const VaryNames& names, const Headers& request);

}  // namespace freshet

#endif  // FRESHET_NET_CACHE_OBJECT_KEY_H_
