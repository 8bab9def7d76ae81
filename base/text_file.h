#ifndef FRESHET_BASE_TEXT_FILE_H_
#define FRESHET_BASE_TEXT_FILE_H_

#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "base/text_decoder.h"

namespace freshet {

// Reads a file, or standard input for "-", exactly as it is. Refuses more than
// `max_bytes`.
absl::StatusOr<std::string> ReadBytes(const std::string& path,
                                      size_t max_bytes);

// Reads a file, or standard input for "-", through a TextDecoder. A file in
// gzip or zstd is decompressed. `take` gets each block and the number of raw
// bytes read so far; an error from it stops the reading.
absl::Status ReadTextBlocks(
    const std::string& path,
    absl::FunctionRef<absl::Status(absl::string_view text, size_t offset)>
        take);

// As ReadTextBlocks, but returns the whole text. Refuses more than `max_bytes`.
absl::StatusOr<std::string> ReadTextFile(const std::string& path,
                                         size_t max_bytes);

// Runs a TextDecoder on the whole of an input.
inline absl::StatusOr<std::string> DecodeText(absl::string_view bytes) {
  return TextDecoder().Decode(bytes, true);
}

}  // namespace freshet

#endif  // FRESHET_BASE_TEXT_FILE_H_
