#include "cache/rules/via.h"

#include <array>
#include <random>
#include <string>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

std::string NewEntry() {
  return absl::StrCat("1.1 freshet-",
                      absl::Hex(std::random_device()(), absl::kZeroPad8));
}

const std::string& EntryOf(Hop hop) {
  static const std::array kEntries = {NewEntry(), NewEntry()};
  return kEntries[static_cast<size_t>(hop)];
}

}  // namespace

void AddVia(Hop hop, Headers& request) { request.Append("Via", EntryOf(hop)); }

bool HasPassed(Hop hop, const Headers& request) {
  return absl::StrContains(request.Joined("Via"), EntryOf(hop));
}

HttpResponse LoopError() {
  return TextResponse(508,
                      "the request is in a loop: Freshet's --origin leads back "
                      "to Freshet, and not to the application");
}

}  // namespace freshet
