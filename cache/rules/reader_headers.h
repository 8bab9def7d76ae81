// What readers see of a response's headers.

#ifndef FRESHET_CACHE_RULES_READER_HEADERS_H_
#define FRESHET_CACHE_RULES_READER_HEADERS_H_

#include "cache/rules/routes.h"
#include "http/headers.h"

namespace freshet {

// Records the route's `browser_cache_control` and `response_headers` in
// internal headers of a copy, for HeadersForReaders to apply. Until then the
// origin's own stay, since a 304 may not repeat them.
void NoteRouteHeaders(Headers& copy, const RouteRules& rules);
// Long polls need an ETag, so on a live route readers are shown one even if the
// origin gives none. Call it after NoteRouteHeaders.
void NoteLiveTag(Headers& copy, absl::string_view body,
                 const RouteRules& rules);
// The same, for a response that is no copy. The route's Cache-Control does not
// give it a lifetime if it had none, and does not make it less private.
void NoteRouteHeadersOfUnshared(Headers& response, const RouteRules& rules);

// Puts the recorded headers in place of any of their names, and removes
// Surrogate-Control and the tag headers. Tags can exceed the edge proxy's
// header limit, and reveal the site's internals to readers.
Headers HeadersForReaders(Headers response);

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_READER_HEADERS_H_
