// Which requests for one URL may share a response.
//
// Beside the headers in the origin's Vary, every key has the *key headers*:
// those in which a proxy says how the reader addressed the site, above all by
// which scheme. Origins build links and redirects from them, and seldom list
// them in Vary.

#ifndef FRESHET_CACHE_KEYS_VARIANT_H_
#define FRESHET_CACHE_KEYS_VARIANT_H_

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "cache/copy.h"
#include "cache/rules/routes.h"
#include "http/headers.h"

namespace freshet {

bool IsKeyHeader(absl::string_view name);

// The request headers that a response varies on: lower-case and sorted, without
// key headers and those that a shared fetch never carries.
using VaryNames = std::vector<std::string>;
VaryNames VaryNamesOf(const Headers& response);
// The same, for the response that is filed under a variant.
VaryNames VaryNamesIn(absl::string_view variant);
VaryNames UnionOf(const VaryNames& a, const VaryNames& b);

// A line for each of `names` and for each key header in the request. Requests
// with the same variant may share a response. Only differences that can have no
// meaning are folded.
std::string VariantOf(const VaryNames& names, const Headers& request);

// The names in `variant` that the response's Vary lacks, joined by commas.
std::string UnlistedVary(absl::string_view variant, const Headers& response);

// Whether the copy under `variant` may answer a request whose own variant is
// `wanted`: the two are the same, or differ in a way that the copy allows.
// `by_language` lets Copy::language_lists count.
bool Suits(const Copy& copy, absl::string_view variant,
           absl::string_view wanted, const Headers& request,
           bool by_language = true);

// The one of a URL's `variants` that may answer the request, or null. An exact
// match comes first. Each has a `variant`, and a `copy()` that is filed under
// it.
template <typename Variants>
auto* FindVariant(Variants& variants, absl::string_view wanted,
                  const Headers& request, bool by_language = true) {
  auto found = std::ranges::find_if(
      variants, [&](const auto& one) { return one.variant == wanted; });
  if (found == variants.end()) {
    found = std::ranges::find_if(variants, [&](const auto& one) {
      return Suits(one.copy(), one.variant, wanted, request, by_language);
    });
  }
  return found == variants.end() ? nullptr : &*found;
}

// Forwarded, Cookie and User-Agent are key headers only in part. This copies
// those parts, and settings for a third party, into headers of our own, and
// removes any such that the reader sent. Call it before each look-up.
void AddKeyHeaders(Headers& request, const RouteRules& rules);
// For a request that passes through.
void RemoveKeyHeaders(Headers& request);
// For a request to a third party, to whom our site's cookies, its names and its
// readers' addresses mean nothing.
void RemoveHeadersOfOurSite(Headers& request);
// For a shared fetch: turns them into the headers that they stand for, unless
// it has those whole.
void RestoreKeyHeaders(Headers& request);
// The `key_cookies` that AddKeyHeaders found, each as "name=value".
std::vector<absl::string_view> KeyCookiesOf(const Headers& request);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_VARIANT_H_
