#ifndef FRESHET_CACHE_BODIES_GZIP_H_
#define FRESHET_CACHE_BODIES_GZIP_H_

#include <cstddef>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "http/body_source.h"
#include "http/headers.h"

namespace freshet {

// `plain` must be under 4 GiB, because zlib counts its input in 32 bits.
std::string Gzip(absl::string_view plain);
// Refuses damaged input, and stops as soon as the result passes `limit`.
absl::StatusOr<std::string> Gunzip(absl::string_view packed, size_t limit);

// The same two for a body that streams, in constant space. What `source` has
// given can be read at once. Damaged data cuts the body short.
std::unique_ptr<BodySource> Gzipping(std::shared_ptr<BodySource> source);
std::unique_ptr<BodySource> Gunzipping(std::shared_ptr<BodySource> source);

// The size that gzip data claims to unpack to.
size_t UnpackedSize(absl::string_view packed);

bool IsGzipped(const Headers& response);

}  // namespace freshet

#endif  // FRESHET_CACHE_BODIES_GZIP_H_
