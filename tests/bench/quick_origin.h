#ifndef FRESHET_TESTS_BENCH_QUICK_ORIGIN_H_
#define FRESHET_TESTS_BENCH_QUICK_ORIGIN_H_

#include <cstdint>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tests/bench/scripted_origin.h"

namespace freshet {

// Answers with a body that it has never sent before, and the headers of a plain
// site.
class QuickOrigin : public ScriptedOrigin {
 public:
  explicit QuickOrigin(size_t body_size)
      : ScriptedOrigin([body_size, responses = uint64_t{0}](
                           const std::string& /*target*/) mutable {
          std::string body = absl::StrCat(++responses);
          Headers headers = {{"Cache-Control", "max-age=3600"},
                             {"Content-Type", "text/html; charset=utf-8"},
                             {"ETag", absl::StrCat("\"", body, "\"")},
                             {"Server", "quick"}};
          body.resize(body_size, ' ');
          return HttpResponse{200, std::move(headers), std::move(body)};
        }) {}
};

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_QUICK_ORIGIN_H_
