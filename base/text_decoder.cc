#include "base/text_decoder.h"

#include <unicode/ucnv.h>
#include <unicode/unistr.h>
#include <unicode/ustring.h>

#include <utility>

#include "absl/strings/str_replace.h"

namespace freshet {

std::string TextDecoder::Decode(absl::string_view bytes) {
  UErrorCode error = U_ZERO_ERROR;
  if (!std::exchange(has_begun_, true)) {
    int32_t mark = 0;
    if (const char* encoding = ucnv_detectUnicodeSignature(
            bytes.data(), static_cast<int32_t>(bytes.size()), &mark, &error)) {
      // UTF-8 keeps its bytes, so that a reader can report a bad one.
      if (absl::string_view(encoding) != "UTF-8")
        converter_.reset(ucnv_open(encoding, &error), ucnv_close);
      bytes.remove_prefix(mark);
    }
  }
  if (!converter_) return std::string(bytes);
  std::u16string wide(bytes.size() + 2, 0);
  UChar* end = wide.data();
  const char* next = bytes.data();
  ucnv_toUnicode(converter_.get(), &end, end + wide.size(), &next, bytes.end(),
                 /*offsets=*/nullptr, /*flush=*/0, &error);
  std::string text;
  return icu::UnicodeString(wide.data(),
                            static_cast<int32_t>(end - wide.data()))
      .toUTF8String(text);
}

std::string DecodeText(absl::string_view bytes) {
  return absl::StrReplaceAll(TextDecoder().Decode(bytes),
                             {{"\r\n", "\n"}, {"\r", "\n"}});
}

bool IsUtf8(absl::string_view text) {
  UErrorCode error = U_ZERO_ERROR;
  u_strFromUTF8(nullptr, 0, nullptr, text.data(),
                static_cast<int32_t>(text.size()), &error);
  return error != U_INVALID_CHAR_FOUND;
}

std::optional<std::string> ToUtf8(absl::string_view bytes,
                                  const std::string& charset) {
  const icu::UnicodeString wide(
      bytes.data(), static_cast<int32_t>(bytes.size()), charset.c_str());
  std::string text;
  return wide.isBogus() != 0 ? std::nullopt
                             : std::optional(wide.toUTF8String(text));
}

}  // namespace freshet
