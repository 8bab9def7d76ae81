#ifndef FRESHET_BASE_TEXT_FILE_H_
#define FRESHET_BASE_TEXT_FILE_H_

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace freshet {

// Opens a file, or standard input for "-". Returns a descriptor, or -1.
int OpenToRead(const std::string& path);

// Makes the error for a file that cannot be read.
absl::Status CannotRead(const std::string& path, absl::string_view cause);

// Appends `more` to `all`, or refuses the file at `path` as too large.
absl::Status AppendWithin(size_t max_bytes, const std::string& path,
                          absl::string_view more, std::string& all);

// Reads a file, or standard input for "-", exactly as it is. Refuses more than
// `max_bytes`.
absl::StatusOr<std::string> ReadBytes(const std::string& path,
                                      size_t max_bytes);

// As ReadBytes, and then DecodeText.
absl::StatusOr<std::string> ReadTextFile(const std::string& path,
                                         size_t max_bytes);

}  // namespace freshet

#endif  // FRESHET_BASE_TEXT_FILE_H_
