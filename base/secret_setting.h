#ifndef FRESHET_BASE_SECRET_SETTING_H_
#define FRESHET_BASE_SECRET_SETTING_H_

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/string_view.h"
#include "absl/strings/strip.h"
#include "base/text_file.h"

namespace freshet {

// The text, or after "file:" the content of that file, without space around it.
inline absl::StatusOr<std::string> ReadSecret(absl::string_view text) {
  absl::StatusOr<std::string> secret = std::string(text);
  if (absl::ConsumePrefix(&text, "file:"))
    secret = ReadTextFile(std::string(text), 1 << 16);
  if (secret.ok()) absl::StripAsciiWhitespace(&*secret);
  return secret;
}

}  // namespace freshet

#endif  // FRESHET_BASE_SECRET_SETTING_H_
