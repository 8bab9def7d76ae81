// What readers see of a response's headers.

#ifndef FRESHET_CACHE_RULES_READER_HEADERS_H_
#define FRESHET_CACHE_RULES_READER_HEADERS_H_

#include "cache/rules/routes.h"
#include "http/headers.h"

namespace freshet {

// Records the route's `browser_cache_control` in an internal header, for
// HeadersForReaders to apply. Until then the origin's own Cache-Control stays,
// since a 304 may not repeat it. A private or no-store response gets no such
// header.
void NoteBrowserCacheControl(Headers& response, const RouteRules& rules);

// Replaces Cache-Control with the recorded value, if any, and removes
// Surrogate-Control and the tag headers. Tags can exceed the edge proxy's
// header limit, and reveal the site's internals to readers.
Headers HeadersForReaders(Headers response);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_READER_HEADERS_H_
