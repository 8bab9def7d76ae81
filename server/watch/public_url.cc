#include "server/watch/public_url.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "cache/keys/variant.h"
#include "server/site/catalog.h"

namespace freshet {

absl::StatusOr<PublicUrl> PublicUrl::Parse(absl::string_view text) {
  constexpr size_t kLongest = 2048;
  absl::StatusOr<Url> url = ParseUrl(text);
  if (!url.ok() || url->host.empty() || text.size() > kLongest ||
      absl::StrContains(url->host, '@'))
    return absl::InvalidArgumentError(
        "use a whole URL as readers do, such as "
        "https://example.com/sitemap.xml");
  return PublicUrl{*std::move(url), absl::StartsWithIgnoreCase(text, "https")};
}

std::optional<Headers> PublicUrl::ProxyHeadersIn(const Catalog& catalog) const {
  constexpr ObjectId kMostTried = 1000;
  const ObjectRecords& records = catalog.records();
  std::optional<Headers> found;
  for (ObjectId id = 0; id < std::min(catalog.id_limit(), kMostTried); ++id) {
    if (!records.Has(id)) continue;
    const ObjectRecords::KeyView key = records.KeyOf(id);
    if (key.host != url.host ||
        absl::StrContains(key.variant, "https") != is_https)
      continue;
    found.emplace();
    for (const auto& [name, value] : records.RefreshHeadersOf(id)) {
      if (IsKeyHeader(name) && !SameName(name, "Freshet-Cookie") &&
          !SameName(name, "Freshet-Device"))
        found->Add(name, value);
    }
    // One without any may be from a health check, and not from the proxy.
    if (*found != Headers()) break;
  }
  return found;
}

Headers PublicUrl::ProxyHeaders(const Catalog& catalog) const {
  return ProxyHeadersIn(catalog).value_or(
      is_https ? Headers{{"X-Forwarded-Proto", "https"}} : Headers());
}

}  // namespace freshet
