#ifndef FRESHET_TESTS_SUPPORT_RANDOM_TEXT_H_
#define FRESHET_TESTS_SUPPORT_RANDOM_TEXT_H_

#include <random>
#include <string>

#include "absl/strings/escaping.h"

namespace freshet {

// Base64 of random bytes: slow to compress, and a quarter smaller for it.
inline std::string RandomText(size_t size) {
  std::minstd_rand random;
  std::string bytes(size / 4 * 3, 0);
  for (char& byte : bytes) byte = static_cast<char>(random() >> 8);
  return absl::Base64Escape(bytes);
}

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_RANDOM_TEXT_H_
