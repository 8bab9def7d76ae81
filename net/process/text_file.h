#ifndef FRESHET_NET_PROCESS_TEXT_FILE_H_
#define FRESHET_NET_PROCESS_TEXT_FILE_H_

#include <cstddef>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace freshet {

// Reads a file, or standard input for "-", exactly as it is. Refuses more than
// `max_bytes`.
absl::StatusOr<std::string> ReadBytes(const std::string& path,
                                      size_t max_bytes);

// Reads the whole of a file, or of standard input for "-", as DecodeText would
// give it. A gzipped file is unpacked. Refuses more than `max_bytes`.
absl::StatusOr<std::string> ReadTextFile(const std::string& path,
                                         size_t max_bytes);

// Turns text as editors and spreadsheets save it into UTF-8 with LF line ends.
// Takes UTF-8 and UTF-16, with or without a byte-order mark, and LF, CRLF or
// CR. Bytes of other code pages are left as they are: see IsUtf8.
absl::StatusOr<std::string> DecodeText(std::string bytes);

bool IsUtf8(absl::string_view text);

}  // namespace freshet

#endif  // FRESHET_NET_PROCESS_TEXT_FILE_H_
