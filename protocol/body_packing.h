#ifndef FRESHET_PROTOCOL_BODY_PACKING_H_
#define FRESHET_PROTOCOL_BODY_PACKING_H_

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace freshet {

// Makes a Zstandard frame with a checksum. With a `base` it is a delta, which
// is small if the two are alike, and needs that same base to be unpacked.
std::string PackBody(absl::string_view body, absl::string_view base = {});

// Fails if the frame is damaged, needs another base, or holds more than an
// object may.
absl::StatusOr<std::string> UnpackBody(absl::string_view packed,
                                       absl::string_view base = {});

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_BODY_PACKING_H_
