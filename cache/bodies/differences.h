// Finds what differs between two bodies of one page.

#ifndef FRESHET_CACHE_BODIES_DIFFERENCES_H_
#define FRESHET_CACHE_BODIES_DIFFERENCES_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"

namespace freshet {

// A word that is not the same in two renders of a page. A word is a run of
// letters, digits and the signs that ids, dates and base64 hold.
struct WordDifference {
  // A hash of the two words before it, less their figures. It is the same for
  // this spot in every page that the template makes.
  uint64_t spot;
  absl::string_view lead;  // Those words, as they are.
  absl::string_view before;
  absl::string_view after;
};

// Nothing if the texts differ in more than a few single words. `on_same` is
// told the spot of each other word. Linear in the texts.
std::optional<std::vector<WordDifference>> DifferingWords(
    absl::string_view before, absl::string_view after,
    absl::FunctionRef<void(uint64_t)> on_same);

enum class Clock : uint8_t { kNone, kWholeSeconds, kFiner };
// Whether the word holds a time within the last seconds before `date`, as Unix
// time or as a time of day in any zone.
Clock ClockIn(absl::string_view word, absl::Time date);

// Whether the two are as unlike as random ids.
bool LookRandom(const WordDifference& difference);

// The href of each link that has come or gone, or after which the text differs,
// as the excerpt of an edited story would. At most `most`.
std::vector<absl::string_view> LinksAtDifferences(absl::string_view before,
                                                  absl::string_view after,
                                                  size_t most);

}  // namespace freshet

#endif  // FRESHET_CACHE_BODIES_DIFFERENCES_H_
