#include "server/watch/public_url.h"

#include <utility>

#include "absl/strings/match.h"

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

}  // namespace freshet
