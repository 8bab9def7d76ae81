#include "agent/esi/assembled_page.h"

#include <algorithm>
#include <chrono>
#include <memory>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cache/rules/directives.h"
#include "cache/rules/reader_headers.h"
#include "cache/rules/validation.h"
#include "http/message.h"

namespace freshet {
namespace {

int64_t SecondsLeft(Duration lifetime, Duration age) {
  return std::max<int64_t>((lifetime - age) / std::chrono::seconds(1), 0);
}

// For downstream caches, which see only the standard fields.
std::string StrictestCacheControl(const std::vector<const Copy*>& parts,
                                  Instant now) {
  Directives all;
  int64_t max_age = INT64_MAX;
  int64_t shared_max_age = INT64_MAX;
  for (const Copy* part : parts) {
    const Headers headers = HeadersForReaders(part->headers);
    const Directives own = CacheControlOf(headers);
    all.no_store |= own.no_store;
    all.is_private |= own.is_private;
    all.no_cache |= own.no_cache;
    all.must_revalidate |= own.must_revalidate;
    const std::optional<absl::Time> expires = DateField(headers, "Expires");
    const std::optional<absl::Time> date = DateField(headers, "Date");
    const Duration by_date =
        expires && date ? FromSeconds(absl::ToDoubleSeconds(*expires - *date))
                        : Duration();
    const Duration age = part->AgeAt(now);
    max_age = std::min(max_age,
                       SecondsLeft(own.browser_max_age.value_or(by_date), age));
    shared_max_age = std::min(shared_max_age,
                              SecondsLeft(own.max_age.value_or(by_date), age));
  }
  const bool no_transform = std::ranges::any_of(parts, [](const Copy* part) {
    return part->headers.ListHas("Cache-Control", "no-transform");
  });
  return absl::StrCat(
      "max-age=", max_age,
      shared_max_age == max_age ? ""
                                : absl::StrCat(", s-maxage=", shared_max_age),
      all.is_private ? ", private" : "", all.no_store ? ", no-store" : "",
      all.no_cache ? ", no-cache" : "",
      all.must_revalidate ? ", must-revalidate" : "",
      no_transform ? ", no-transform" : "");
}

}  // namespace

Copy AssembledPage(std::string body, const std::vector<const Copy*>& parts,
                   bool is_degraded, Instant now, absl::Time wall_time) {
  Copy page{.status = parts[0]->status,
            .headers = HeadersForReaders(parts[0]->headers),
            .born = now};
  Headers& headers = page.headers;
  // Last-Modified has a resolution of one second, and fragments change faster.
  for (const char* name :
       {"Age", "CDN-Cache-Control", "Content-Digest", "Content-Encoding",
        "Content-MD5", "Expires", "Last-Modified", "Repr-Digest"}) {
    headers.Remove(name);
  }
  headers.Set("Date", FormatHttpDate(wall_time));
  headers.Set("ETag", EntityTagOf(body));

  bool is_personal = false;
  page.lifetime.fresh = Duration::max();
  for (const Copy* part : parts) {
    is_personal = is_personal || part->version == 0;
    page.lifetime.fresh =
        std::min(page.lifetime.fresh, part->lifetime.fresh - part->AgeAt(now));
    for (const auto& [name, value] : part->headers) {
      // Only a part that is private to this reader can have a Set-Cookie.
      if (part != parts[0] && absl::EqualsIgnoreCase(name, "Set-Cookie"))
        headers.Add(name, value);
    }
    for (const absl::string_view name : part->headers.List("Vary")) {
      if (!headers.ListHas("Vary", name)) headers.Append("Vary", name);
    }
  }
  headers.Set("Cache-Control", is_personal ? "private, no-store"
                               : is_degraded
                                   ? "no-store"
                                   : StrictestCacheControl(parts, now));
  page.body = std::make_shared<std::string>(std::move(body));
  page.is_assembled = true;
  return page;
}

}  // namespace freshet
