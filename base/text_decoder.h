#ifndef FRESHET_BASE_TEXT_DECODER_H_
#define FRESHET_BASE_TEXT_DECODER_H_

#include <memory>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"

struct UConverter;

namespace freshet {

// Turns text in the encoding that its byte-order mark names into UTF-8, a block
// at a time. Text with no mark is left as it is.
class TextDecoder {
 public:
  // The first block must hold the whole mark. A character that a block cuts in
  // two comes with the next.
  std::string Decode(absl::string_view bytes);

 private:
  bool has_begun_ = false;
  std::shared_ptr<UConverter> converter_;
};

// Decodes the whole of an input, and ends its lines with LF.
std::string DecodeText(absl::string_view bytes);

bool IsUtf8(absl::string_view text);

// Converts text in the named character set. Nothing if that is unknown.
std::optional<std::string> ToUtf8(absl::string_view bytes,
                                  const std::string& charset);

}  // namespace freshet

#endif  // FRESHET_BASE_TEXT_DECODER_H_
