#include "agent/live/distinctions.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "cache/keys/cookies.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/shared_request.h"

namespace freshet {

void Distinctions::Add(const std::shared_ptr<const RouteRules>& rules) {
  if (std::ranges::none_of(rules_, [&](const auto& known) {
        return known == rules || *known == *rules;
      }))
    rules_.push_back(rules);
}

bool Distinctions::Add(const Distinctions& more) {
  const size_t before = names_.size() + rules_.size();
  Add(more.names_);
  for (const auto& rules : more.rules_) Add(rules);
  return names_.size() + rules_.size() > before;
}

// It has all that PageReader goes by.
std::string Distinctions::ClassOf(const Headers& request) const {
  std::string name;
  for (const auto& rules : rules_) {
    Headers keyed = request;
    Url unused;
    PrepareForLookUp(keyed, unused, *rules);
    absl::StrAppend(&name, VariantOf(names_, keyed), "\r",
                    ReasonToken(CredentialsIn(keyed, *rules)),
                    HasWithheldCookie(keyed, *rules) ? "+" : "-",
                    UnlistedCookiesIn(keyed, *rules).empty() ? "-" : "+",
                    absl::StrJoin(OwnHeadersIn(keyed, {}, *rules), ","), "\r");
  }
  return name;
}

}  // namespace freshet
