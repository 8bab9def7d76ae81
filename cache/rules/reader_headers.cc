#include "cache/rules/reader_headers.h"

#include "absl/strings/str_cat.h"
#include "cache/keys/tags.h"
#include "cache/rules/directives.h"
#include "cache/rules/validation.h"

namespace freshet {
namespace {

constexpr absl::string_view kNote = "Freshet-Browser-Cache-Control";
constexpr absl::string_view kAdded = "Freshet-Response-Header";

void Note(Headers& response, const RouteRules& rules, bool sets_cache_control) {
  response.Remove(kNote);
  response.Remove(kAdded);
  if (sets_cache_control && !rules.browser_cache_control.value_or("").empty())
    response.Add(kNote, *rules.browser_cache_control);
  for (const auto& [name, value] : rules.response_headers)
    response.Add(kAdded, absl::StrCat(name, ": ", value));
}

bool IsForAll(const Directives& directives) {
  return !directives.is_private && !directives.no_store;
}

void ApplyAdded(Headers& response) {
  Headers added;
  for (const Headers::Line& line : response) {
    const std::optional<Headers::Field> field =
        SameName(line.name, kAdded) ? ParseField(line.value) : std::nullopt;
    if (field && IsToken(field->name)) added.Add(field->name, field->value);
  }
  response.RemoveIf([&](const Headers::Line& line) {
    return SameName(line.name, kAdded) || added.Has(line.name);
  });
  for (const auto& [name, value] : added) response.Add(name, value);
}

}  // namespace

void NoteRouteHeaders(Headers& copy, const RouteRules& rules) {
  Note(copy, rules,
       rules.browser_cache_control &&
           (rules.force_lifetime || IsForAll(CacheControlOf(copy))));
}

// It is weak, so that no client sends it to the origin in If-Match.
void NoteLiveTag(Headers& copy, absl::string_view body,
                 const RouteRules& rules) {
  if (rules.live == true && !copy.Has("ETag"))
    copy.Add(kAdded, "ETag: W/" + EntityTagOf(body));
}

void NoteRouteHeadersOfUnshared(Headers& response, const RouteRules& rules) {
  const Directives directives =
      rules.browser_cache_control ? CacheControlOf(response) : Directives();
  Note(response, rules,
       IsForAll(directives) && directives.max_age > Duration::zero());
}

Headers HeadersForReaders(Headers response) {
  if (response.Has(kAdded)) ApplyAdded(response);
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
