#ifndef FRESHET_BASE_PACKED_STREAM_H_
#define FRESHET_BASE_PACKED_STREAM_H_

#include <cstdint>
#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/strings/string_view.h"

// NOLINTBEGIN(readability-identifier-naming): zlib's and zstd's.
struct z_stream_s;
struct ZSTD_DCtx_s;
// NOLINTEND(readability-identifier-naming)

namespace freshet {

// Decompresses a stream that mixes parts in gzip or zstd with plain text, as
// `cat` of rotated logs does. A part is recognised at the start of the stream,
// after another part, or after a line break.
class PackedStream {
 public:
  using Sink = absl::FunctionRef<absl::Status(absl::string_view)>;

  PackedStream();
  ~PackedStream();

  // Empty `bytes` end the stream. Returns DataLoss, or the sink's first error.
  absl::Status Feed(absl::string_view bytes, Sink sink);

 private:
  enum class Part : uint8_t { kPlain, kGzip, kZstd };

  static Part PartAt(absl::string_view input);
  absl::Status Inflate(absl::string_view& input, Sink sink);
  absl::Status Unzstd(absl::string_view& input, Sink sink);
  absl::Status Damaged() const;

  std::unique_ptr<z_stream_s> zlib_;
  ZSTD_DCtx_s* zstd_;
  Part part_ = Part::kPlain;
  bool may_start_part_ = true;
  std::string undecided_;
};

}  // namespace freshet

#endif  // FRESHET_BASE_PACKED_STREAM_H_
