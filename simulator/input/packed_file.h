#ifndef FRESHET_SIMULATOR_INPUT_PACKED_FILE_H_
#define FRESHET_SIMULATOR_INPUT_PACKED_FILE_H_

#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/strings/string_view.h"

namespace freshet {

// Reads a file, or standard input for "-", and unpacks it if it is in gzip,
// zstd, xz or bzip2. `take` gets each block, which is full unless it is the
// last, and the number of the file's bytes read so far. An error from it stops
// the reading.
absl::Status ReadUnpacked(
    const std::string& path,
    absl::FunctionRef<absl::Status(absl::string_view block, size_t offset)>
        take);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_PACKED_FILE_H_
