// The content codings (compression formats) that readers are offered.

#ifndef FRESHET_CACHE_BODIES_CONTENT_CODING_H_
#define FRESHET_CACHE_BODIES_CONTENT_CODING_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/strings/string_view.h"
#include "http/headers.h"

namespace freshet {

// In order of preference.
enum class Coding : uint8_t { kBrotli, kZstd, kGzip, kIdentity };
inline constexpr auto kCodingNames =
    std::to_array<absl::string_view>({"br", "zstd", "gzip", "identity"});

// The coding with the greatest weight in Accept-Encoding. A tie goes to the one
// that comes first in Coding.
Coding PreferredCoding(const Headers& request);
bool AcceptsGzip(const Headers& request);

// Whether the response is uncompressed text that is large enough to benefit,
// and has no Cache-Control: no-transform.
bool IsWorthCompressing(const Headers& response, size_t size);

// Makes the headers those of the same content in another coding.
void Recode(Headers& response, Coding coding);

// `plain` must be under 4 GiB, as for Gzip.
std::string Compress(Coding coding, absl::string_view plain);

}  // namespace freshet

#endif  // FRESHET_CACHE_BODIES_CONTENT_CODING_H_
