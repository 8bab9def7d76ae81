#include "base/packed_stream.h"

#define ZLIB_CONST
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr size_t kLongestMagic = 4;

}  // namespace

PackedStream::PackedStream()
    : zlib_(std::make_unique<z_stream>()), zstd_(ZSTD_createDCtx()) {
  if (zstd_ == nullptr || inflateInit2(zlib_.get(), MAX_WBITS + 16) != Z_OK)
    throw std::bad_alloc();
  // For what `zstd --long=31` writes.
  ZSTD_DCtx_setParameter(zstd_, ZSTD_d_windowLogMax, 31);
}

PackedStream::~PackedStream() {
  inflateEnd(zlib_.get());
  ZSTD_freeDCtx(zstd_);
}

PackedStream::Part PackedStream::PartAt(absl::string_view input) {
  if (absl::StartsWith(input, "\x1F\x8B\x08")) return Part::kGzip;
  // pzstd puts a skippable frame before each of its own.
  return absl::StartsWith(input, "\x28\xB5\x2F\xFD") ||
                 absl::StartsWith(input, "\x50\x2A\x4D\x18")
             ? Part::kZstd
             : Part::kPlain;
}

absl::Status PackedStream::Damaged() const {
  return absl::DataLossError(
      absl::StrCat("its ", part_ == Part::kGzip ? "gzip" : "zstd",
                   " data is damaged or cut short"));
}

absl::Status PackedStream::Feed(absl::string_view bytes, Sink sink) {
  const std::string all = absl::StrCat(std::exchange(undecided_, {}), bytes);
  absl::string_view input = all;
  // Hold back the last bytes, since a magic number may span two blocks.
  const size_t held = bytes.empty() ? 0 : kLongestMagic;
  absl::Status status;
  while (status.ok() && input.size() > (part_ == Part::kPlain ? held : 0)) {
    if (part_ == Part::kPlain && may_start_part_) part_ = PartAt(input);
    if (part_ != Part::kPlain) {
      status =
          part_ == Part::kGzip ? Inflate(input, sink) : Unzstd(input, sink);
      continue;
    }
    const absl::string_view settled = input.substr(0, input.size() - held);
    size_t plain = 0;
    while (plain < settled.size() &&
           (plain == 0 || PartAt(input.substr(plain)) == Part::kPlain))
      plain = std::min(settled.find('\n', plain), settled.size() - 1) + 1;
    may_start_part_ = input[plain - 1] == '\n';
    status = sink(input.substr(0, plain));
    input.remove_prefix(plain);
  }
  undecided_ = std::string(input);
  return status.ok() && bytes.empty() && part_ != Part::kPlain ? Damaged()
                                                               : status;
}

absl::Status PackedStream::Inflate(absl::string_view& input, Sink sink) {
  std::array<char, 1 << 16> block{};
  zlib_->next_in = reinterpret_cast<const Bytef*>(input.data());
  zlib_->avail_in = static_cast<uInt>(input.size());
  do {
    zlib_->next_out = reinterpret_cast<Bytef*>(block.data());
    zlib_->avail_out = block.size();
    const int result = inflate(zlib_.get(), Z_NO_FLUSH);
    if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR)
      return Damaged();
    if (result == Z_STREAM_END) part_ = Part::kPlain;
    if (absl::Status status =
            sink({block.data(), block.size() - zlib_->avail_out});
        !status.ok())
      return status;
  } while (part_ != Part::kPlain && zlib_->avail_out == 0);
  input.remove_prefix(input.size() - zlib_->avail_in);
  if (part_ == Part::kPlain) inflateReset(zlib_.get());
  return absl::OkStatus();
}

absl::Status PackedStream::Unzstd(absl::string_view& input, Sink sink) {
  std::array<char, 1 << 16> block{};
  ZSTD_inBuffer in{input.data(), input.size(), 0};
  ZSTD_outBuffer out{};
  do {
    out = {block.data(), block.size(), 0};
    const size_t left = ZSTD_decompressStream(zstd_, &out, &in);
    if (ZSTD_isError(left) != 0) return Damaged();
    if (left == 0) part_ = Part::kPlain;
    if (absl::Status status = sink({block.data(), out.pos}); !status.ok())
      return status;
  } while (part_ != Part::kPlain && out.pos == out.size);
  input.remove_prefix(in.pos);
  return absl::OkStatus();
}

}  // namespace freshet
