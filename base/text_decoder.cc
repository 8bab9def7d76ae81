#include "base/text_decoder.h"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"

namespace freshet {
namespace {

constexpr absl::string_view kByteOrderMark = "\xEF\xBB\xBF";

constexpr auto kOtherKinds =
    std::to_array<std::pair<absl::string_view, absl::string_view>>(
        {{"PK\x03\x04",
          "it is a ZIP archive or a workbook; save it as CSV or plain text"},
         {"\xD0\xCF\x11\xE0", "it is a workbook; save it as CSV"},
         {"BZh9", "it is packed with bzip2; pipe it in from bzcat"},
         {"\xFD\x37\x7A\x58", "it is packed with xz; pipe it in from xzcat"}});

// Converts and consumes `bytes`, except for an incomplete last character.
std::optional<std::string> Convert(std::string& bytes, const char* from,
                                   const char* to) {
  iconv_t converter = iconv_open(to, from);
  if (reinterpret_cast<intptr_t>(converter) == -1) return std::nullopt;
  const absl::Cleanup close = [&] { iconv_close(converter); };
  std::string converted(2 * bytes.size(), '\0');
  char* in = bytes.data();
  char* out = converted.data();
  size_t in_left = bytes.size();
  size_t out_left = converted.size();
  if (iconv(converter, &in, &in_left, &out, &out_left) == SIZE_MAX &&
      errno != EINVAL) {
    return std::nullopt;
  }
  bytes.erase(0, bytes.size() - in_left);
  converted.resize(converted.size() - out_left);
  return converted;
}

// Without a byte-order mark, UTF-16 is recognised by the zero byte in its first
// character, which is assumed to be ASCII.
const char* WideEncodingOf(absl::string_view bytes) {
  if (bytes.size() < 2) return nullptr;
  if (absl::StartsWith(bytes, "\xFF\xFE") || (bytes[0] != 0 && bytes[1] == 0)) {
    return "UTF-16LE";
  }
  if (absl::StartsWith(bytes, "\xFE\xFF") || (bytes[0] == 0 && bytes[1] != 0)) {
    return "UTF-16BE";
  }
  return nullptr;
}

}  // namespace

absl::Status TextDecoder::ChooseEncoding() {
  has_encoding_ = true;
  wide_encoding_ = WideEncodingOf(undecoded_);
  for (const auto& [start, complaint] : kOtherKinds) {
    if (absl::StartsWith(undecoded_, start))
      return absl::InvalidArgumentError(complaint);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> TextDecoder::Decode(absl::string_view bytes,
                                                bool is_last) {
  absl::StrAppend(&undecoded_, bytes);
  if (!has_encoding_) {
    if (undecoded_.size() < 4 && !is_last) return "";
    if (absl::Status status = ChooseEncoding(); !status.ok()) return status;
  }
  std::optional<std::string> decoded =
      wide_encoding_ == nullptr ? std::exchange(undecoded_, {})
                                : Convert(undecoded_, wide_encoding_, "UTF-8");
  if (!decoded || (is_last && !undecoded_.empty())) {
    return absl::InvalidArgumentError(
        "it starts as UTF-16 but does not go on so; save it as UTF-8");
  }
  std::string text = std::exchange(unfinished_, {}) + *std::move(decoded);

  size_t finished = text.size();
  if (!has_begun_) {
    while (absl::StartsWith(text, kByteOrderMark))
      text.erase(0, kByteOrderMark.size());
    has_begun_ = !absl::StartsWith(kByteOrderMark, text);
    finished = has_begun_ ? text.size() : 0;
  }
  const bool ends_as_in_dos = absl::EndsWith(text, "\x1A");
  if (is_last) {
    if (ends_as_in_dos) text.pop_back();
  } else {
    if (ends_as_in_dos) --finished;
    for (int held = 0; held < 2 && finished > 0 && text[finished - 1] == '\r';
         ++held)
      --finished;
    unfinished_ = text.substr(finished);
    text.resize(finished);
  }
  if (absl::StrContains(text, '\r')) {
    absl::StrReplaceAll({{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}},
                        &text);
  }
  return text;
}

bool IsUtf8(absl::string_view text) {
  if (std::ranges::all_of(text, absl::ascii_isascii)) return true;
  std::string bytes(text);
  return Convert(bytes, "UTF-8", "UTF-16LE") && bytes.empty();
}

}  // namespace freshet
