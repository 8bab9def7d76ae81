#ifndef FRESHET_CACHE_BODIES_LISTING_H_
#define FRESHET_CACHE_BODIES_LISTING_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "cache/keys/object_key.h"

namespace freshet {

// What a sitemap, a sitemap index, or an RSS or Atom feed lists.
struct Listing {
  // These two are the limits of the sitemap protocol.
  static constexpr size_t kMostEntries = 50'000;
  static constexpr size_t kMostBytes = 50 << 20;  // Once unpacked.

  struct Entry {
    std::string target;
    uint64_t fingerprint;  // Of all its text, its dates included.
  };

  bool is_index = false;  // Its entries are further sitemaps.
  std::vector<Entry> entries = {};
  // Those that were left out, since they are not on its own host.
  size_t foreign_entries = 0;
};

// Reads the body of `url`, which may be in gzip. A sitemap may also be plain
// text, with a URL on each line. The error is Unimplemented if it is none of
// these, and InvalidArgument if it is damaged or past a limit.
absl::StatusOr<Listing> ReadListing(absl::string_view body, const Url& url);

}  // namespace freshet

#endif  // FRESHET_CACHE_BODIES_LISTING_H_
