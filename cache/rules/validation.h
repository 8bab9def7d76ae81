// Conditional and range requests, towards the origin and from readers (RFC
// 9110, 13 and 14; RFC 9111, 4.3).

#ifndef FRESHET_CACHE_RULES_VALIDATION_H_
#define FRESHET_CACHE_RULES_VALIDATION_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "http/headers.h"

namespace freshet {

// Last-Modified, if it is a strong validator (RFC 9110, 8.8.2.2). It is not if
// it is within a second of Date: the page may have changed again in that
// second, and the origin would go on answering 304.
std::optional<absl::Time> ReliableModificationTime(const Headers& stored);

// Makes `request` conditional on the stored ETag and reliable Last-Modified.
void AddValidators(const Headers& stored, Headers& request);

// A strong ETag computed from the body alone, so all processes agree on it.
std::string EntityTagOf(absl::string_view body);

// Whether that header of the response shares a nonce with the body.
bool HasNonce(absl::string_view name, const Headers& response);

// The stored headers, brought up to date by a 304. Those that describe the
// stored body stay as they are, and so do those that share a nonce with it.
Headers UpdatedHeaders(const Headers& stored, const Headers& not_modified);

// Whether If-None-Match or If-Modified-Since lets us answer with a 304.
bool ReaderHasIt(const Headers& request, const Headers& stored);
// The headers of that 304. A browser updates its copy with them, so they are
// all that do not describe the body.
Headers NotModifiedHeaders(const Headers& stored);

struct RangeRequest {
  enum class Kind : uint8_t { kWhole, kPart, kUnsatisfiable };
  Kind kind = Kind::kWhole;
  size_t offset = 0;
  size_t length = 0;
};

// What Range and If-Range ask of a body of `size` bytes. A malformed Range, or
// one with several parts, gets the whole body, as RFC 9110, 14.2 allows.
RangeRequest RequestedRange(const Headers& request, const Headers& stored,
                            size_t size);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_VALIDATION_H_
