#ifndef FRESHET_HTTP_MENDED_LINES_H_
#define FRESHET_HTTP_MENDED_LINES_H_

#include <cstddef>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"

namespace freshet {

// Some origins bend the syntax of HTTP/1.1 in ways that browsers and proxies
// take but Beast does not: lines that end in a bare LF, a status line that ends
// at its code, and spaces around a chunk's size. These rewrite such lines. They
// are for responses only; a lax reading of a request lets one be smuggled in
// another.
struct MendedLines {
  std::string text;
  size_t consumed = 0;  // Of the input.
};

// The size of the head that `input` begins with, if it is whole and MendHead
// would leave it as it is. Otherwise zero.
size_t SoundHeadSize(absl::string_view input);

// Each gives nothing until `input` has all of the lines.
std::optional<MendedLines> MendHead(absl::string_view input);
// From the end of a chunk's data, or of the head if `is_first`, to the start of
// the next chunk's data, or the end of the message.
std::optional<MendedLines> MendChunkStart(absl::string_view input,
                                          bool is_first);

}  // namespace freshet

#endif  // FRESHET_HTTP_MENDED_LINES_H_
