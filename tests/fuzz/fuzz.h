#ifndef FRESHET_TESTS_FUZZ_FUZZ_H_
#define FRESHET_TESTS_FUZZ_FUZZ_H_

#include <cstddef>
#include <cstdint>
#include <cstdlib>

#include "absl/strings/string_view.h"

namespace freshet {

// Each target defines this.
void Fuzz(absl::string_view input);

inline void Require(bool holds) {
  if (!holds) std::abort();
}

}  // namespace freshet

// NOLINTNEXTLINE(misc-definitions-in-headers): a target has one source file.
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  freshet::Fuzz({reinterpret_cast<const char*>(data), size});
  return 0;
}

#endif  // FRESHET_TESTS_FUZZ_FUZZ_H_
