#include "cache/bodies/gzip.h"

#define ZLIB_CONST
#include <zlib.h>

#include <array>
#include <new>
#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr int kGzipWindow = MAX_WBITS + 16;
// Level 4 is twice as fast as the default, for a few percent in size. A copy
// may be replaced many times a second.
constexpr int kLevel = 4;

constexpr auto kGzipNames =
    std::to_array<absl::string_view>({"gzip", "x-gzip"});

z_stream StreamOver(absl::string_view input) {
  z_stream stream{};
  stream.next_in = reinterpret_cast<const Bytef*>(input.data());
  stream.avail_in = static_cast<uInt>(input.size());
  return stream;
}

void WriteInto(z_stream& stream, char* output, size_t size) {
  stream.next_out = reinterpret_cast<Bytef*>(output);
  stream.avail_out = static_cast<uInt>(size);
}

absl::Status Damaged() {
  return absl::DataLossError("the gzip data is damaged or cut short");
}

class ZlibSource final : public BodySource {
 public:
  ZlibSource(std::shared_ptr<BodySource> source, bool packs)
      : source_(std::move(source)), packs_(packs) {
    if ((packs ? deflateInit2(&stream_, kLevel, Z_DEFLATED, kGzipWindow, 8,
                              Z_DEFAULT_STRATEGY)
               : inflateInit2(&stream_, kGzipWindow)) != Z_OK)
      throw std::bad_alloc();
  }
  ~ZlibSource() override {
    packs_ ? deflateEnd(&stream_) : inflateEnd(&stream_);
  }

  BodyPiece Read(size_t most, std::function<void()> on_more) override {
    BodyPiece output;
    while (output.is_pending()) {
      if (is_drained_ && !input_.end) {
        input_ = source_->Read(most, on_more);
        if (input_.is_pending()) break;
        stream_.next_in = reinterpret_cast<const Bytef*>(input_.bytes.data());
        stream_.avail_in = static_cast<uInt>(input_.bytes.size());
      }
      output = Convert(most);
    }
    return output;
  }

 private:
  BodyPiece Convert(size_t most) {
    BodyPiece output{std::string(most, '\0')};
    WriteInto(stream_, output.bytes.data(), most);
    // Another member may follow.
    if (!packs_ && has_ended_ && stream_.avail_in > 0) inflateReset(&stream_);
    const bool is_last = input_.end && input_.end->ok();
    const int result =
        packs_ ? deflate(&stream_, is_last ? Z_FINISH : Z_SYNC_FLUSH)
               : inflate(&stream_, Z_NO_FLUSH);
    output.bytes.resize(most - stream_.avail_out);
    has_ended_ = result == Z_STREAM_END;
    is_drained_ =
        stream_.avail_in == 0 && (has_ended_ || stream_.avail_out > 0);
    if (result != Z_OK && result != Z_BUF_ERROR && !has_ended_) {
      output.end = Damaged();
    } else if (is_drained_ && input_.end) {
      output.end = is_last && !has_ended_ ? Damaged() : *input_.end;
    }
    return output;
  }

  const std::shared_ptr<BodySource> source_;
  const bool packs_;
  z_stream stream_{};
  BodyPiece input_;
  bool is_drained_ = true;  // All that `input_` makes has been given out.
  bool has_ended_ = false;
};

}  // namespace

std::unique_ptr<BodySource> Gzipping(std::shared_ptr<BodySource> source) {
  return std::make_unique<ZlibSource>(std::move(source), true);
}

std::unique_ptr<BodySource> Gunzipping(std::shared_ptr<BodySource> source) {
  return std::make_unique<ZlibSource>(std::move(source), false);
}

std::string Gzip(absl::string_view plain) {
  z_stream stream = StreamOver(plain);
  if (deflateInit2(&stream, kLevel, Z_DEFLATED, kGzipWindow, 8,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    throw std::bad_alloc();
  }
  std::string packed(deflateBound(&stream, plain.size()), '\0');
  WriteInto(stream, packed.data(), packed.size());
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  packed.shrink_to_fit();
  deflateEnd(&stream);
  return packed;
}

absl::StatusOr<std::string> Gunzip(absl::string_view packed, size_t limit) {
  z_stream stream = StreamOver(packed);
  if (inflateInit2(&stream, kGzipWindow) != Z_OK) throw std::bad_alloc();
  const absl::Cleanup end = [&] { inflateEnd(&stream); };
  std::string plain;
  std::array<char, 1 << 15> block{};
  while (plain.size() <= limit) {
    WriteInto(stream, block.data(), block.size());
    const int result = inflate(&stream, Z_NO_FLUSH);
    if (result != Z_OK && result != Z_STREAM_END) return Damaged();
    plain.append(block.data(), block.size() - stream.avail_out);
    if (result != Z_STREAM_END) continue;
    if (stream.avail_in == 0 && plain.size() <= limit) return plain;
    inflateReset(&stream);  // Another member follows.
  }
  return absl::ResourceExhaustedError(absl::StrCat(
      "the gzip data unpacks to more than the limit of ", limit, " bytes"));
}

size_t UnpackedSize(absl::string_view packed) {
  size_t size = 0;  // It is in the last four bytes, little-endian.
  for (size_t i = 1; i <= 4 && i <= packed.size(); ++i) {
    size = size << 8 | static_cast<unsigned char>(packed[packed.size() - i]);
  }
  return size;
}

bool IsGzipped(const Headers& response) {
  return IsOneOf(response.Joined("Content-Encoding"), kGzipNames);
}

}  // namespace freshet
