#include "cache/rules/reader_headers.h"

#include "cache/keys/tags.h"
#include "cache/rules/directives.h"

namespace freshet {
namespace {

constexpr absl::string_view kNote = "Freshet-Browser-Cache-Control";

}  // namespace

void NoteBrowserCacheControl(Headers& response, const RouteRules& rules) {
  response.Remove(kNote);
  if (rules.browser_cache_control.value_or("").empty()) return;
  const Directives directives = CacheControlOf(response);
  if (!directives.is_private && !directives.no_store)
    response.Add(kNote, *rules.browser_cache_control);
}

Headers HeadersForReaders(Headers response) {
  const std::optional<absl::string_view> cache_control = response.Get(kNote);
  response.RemoveIf([&](const Headers::Line& line) {
    return IsTagHeader(line.name) || SameName(line.name, "Surrogate-Control") ||
           (cache_control &&
            IsOneOf(line.name, {kNote, "Cache-Control", "Expires", "Pragma"}));
  });
  if (cache_control) response.Add("Cache-Control", *cache_control);
  return response;
}

}  // namespace freshet
