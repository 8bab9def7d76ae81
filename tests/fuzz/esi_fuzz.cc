#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "cache/bodies/esi.h"
#include "tests/fuzz/fuzz.h"

namespace freshet {
namespace {

// Whether it can stand in a request line and a Host header.
bool IsSafe(const std::optional<Url>& url) {
  return !url || (absl::StartsWith(url->target, "/") &&
                  std::ranges::all_of(url->ToString(), absl::ascii_isgraph));
}

}  // namespace

void Fuzz(absl::string_view input) {
  const EsiTemplate markup = ParseEsi(input, {"host", "/a/b?c"});
  const char* position = input.begin();
  size_t size = 0;
  for (const absl::string_view text : markup.texts) {
    Require(text.begin() >= position && text.end() <= input.end());
    position = text.end();
    size += text.size();
  }
  Require(size == input.size() || absl::StrContains(input, "esi"));
  size_t before = 0;
  for (const EsiInclude& include : markup.includes) {
    Require(include.before_text >= before &&
            include.before_text <= markup.texts.size());
    Require(IsSafe(include.src) && IsSafe(include.alt));
    before = include.before_text;
  }
}

}  // namespace freshet
