#ifndef FRESHET_CACHE_KEYS_OBJECT_KEY_H_
#define FRESHET_CACHE_KEYS_OBJECT_KEY_H_

#include <compare>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "net/address.h"

namespace freshet {

struct Url {
  // Lower-cases the host, and percent-encodes all in the target that is not
  // visible ASCII. Nothing else is normalised: only the origin knows which
  // spellings are the same page.
  static Url Normalized(absl::string_view host, absl::string_view target);

  // Like Normalized, but reuses this Url's buffers.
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

// The normal form of RFC 3986, 6.2.2 and RFC 9110, 4.2.3: escapes are in upper
// case and only where needed, and there are no dot segments. Purges compare
// normal forms, while keys keep the reader's spelling.
std::string CanonicalTarget(absl::string_view target);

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

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_OBJECT_KEY_H_
