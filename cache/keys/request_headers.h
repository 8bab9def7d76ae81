// Tells apart the headers of a reader's request: those that any browser or
// proxy sends, those that are the reader's own, and those that a refresh may
// repeat.

#ifndef FRESHET_CACHE_KEYS_REQUEST_HEADERS_H_
#define FRESHET_CACHE_KEYS_REQUEST_HEADERS_H_

#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "cache/keys/variant.h"
#include "cache/rules/routes.h"
#include "http/headers.h"

namespace freshet {

// The names of the headers that may have made `response` one reader's: no
// browser or proxy sends them by itself, no route ignores them, and the key
// does not have them. They point into `request`.
std::vector<absl::string_view> OwnHeadersIn(const Headers& request,
                                            const Headers& response,
                                            const RouteRules& rules);

// Such headers as are too plain to be secrets, as an API's version is. For a
// third party they are part of the key, and so not among the above.
std::string PlainSettingsIn(const Headers& request, const RouteRules& rules);

// What a refresh repeats of `request`, so that it gets the same page. That is
// all that the variant for `names` rests on, and whatever else neither names a
// reader nor belongs to one visit. Unless the key has the User-Agent, Freshet's
// name is added to it. Applying it again changes nothing.
Headers RefreshHeaders(const VaryNames& names, const Headers& request);

// How Freshet names itself in User-Agent.
const std::string& ProductName();

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_REQUEST_HEADERS_H_
