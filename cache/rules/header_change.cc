#include "cache/rules/header_change.h"

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "cache/keys/tags.h"
#include "cache/rules/routes.h"
#include "cache/rules/validation.h"

namespace freshet {
namespace {

// For a header that differs between the two.
HeaderChange WeightOf(absl::string_view name, const Headers& before,
                      const Headers& after) {
  // clang-format off
  static const std::vector<std::string> kOfOneDelivery = {
      "age", "content-length", "date", "etag", "expires", "last-modified", "nel",
      "report-to", "reporting-endpoints", "server", "surrogate-*", "via",
      "x-served-by", "x-varnish", "freshet-*",
      "*cache*", "*debug*", "*rate*limit*", "*-ray",
      "*request-id", "*requestid", "*time", "*timer", "*timing*", "*trace*"};
  static const std::vector<std::string> kActedOn = {
      "access-control-*", "clear-site-data", "content-*", "cross-origin-*",
      "link", "location", "refresh", "strict-transport-security",
      "x-robots-tag", "*-options", "*-policy"};
  // clang-format on
  const std::string lower = absl::AsciiStrToLower(name);
  if (IsTagHeader(name) || MatchesAnyGlob(kOfOneDelivery, lower))
    return HeaderChange::kNone;
  const bool may_be_the_nonce = HasNonce(name, before) && HasNonce(name, after);
  return MatchesAnyGlob(kActedOn, lower) && !may_be_the_nonce
             ? HeaderChange::kCertain
             : HeaderChange::kUnknown;
}

}  // namespace

HeaderChange CompareHeaders(const Headers& before, const Headers& after) {
  HeaderChange change = HeaderChange::kNone;
  for (const auto& [one, other] :
       {std::pair(&before, &after), {&after, &before}}) {
    for (const Headers::Line& line : *one) {
      if (std::ranges::none_of(*other, [&](const Headers::Line& twin) {
            return SameName(line.name, twin.name) && line.value == twin.value;
          }))
        change = std::max(change, WeightOf(line.name, before, after));
    }
  }
  return change;
}

}  // namespace freshet
