// Which requests may be answered from a shared copy, and what of a request may
// go into a shared fetch.

#ifndef FRESHET_CACHE_KEYS_SHARED_REQUEST_H_
#define FRESHET_CACHE_KEYS_SHARED_REQUEST_H_

#include "absl/strings/string_view.h"
#include "cache/rules/reason.h"
#include "cache/rules/routes.h"
#include "http/message.h"

namespace freshet {

// Why the request must go straight to the origin, or kNone. A reader's own
// Cache-Control is no reason: if it were, anyone could spend the origin's
// capacity by reloading.
Reason BypassReason(const HttpRequest& request, bool has_body,
                    const RouteRules& rules);

// The same, for one that is known to be a read, whatever its method.
Reason BypassReasonOfRead(const HttpRequest& request, const RouteRules& rules);

// kAuthorization or kCookie, if the request has one that counts. BypassReason
// gives these only when it has no other.
Reason CredentialsIn(const Headers& request, const RouteRules& rules);

// Whether the reader asks for server-sent events.
bool WantsEventStream(const Headers& request);

// Makes `url` that of the request's object, and gives the request its key
// headers.
void PrepareForLookUp(Headers& request, Url& url, const RouteRules& rules);

// False for credentials, and for what would make the response fit one reader
// only: conditions, ranges and encodings.
bool IsSharedHeader(absl::string_view name);
Headers SharedHeaders(const Headers& request);

// Whether the method is one that changes nothing (RFC 9110, 9.2.1).
bool IsSafeMethod(absl::string_view method);
// Whether it is one that only a cache understands, as an order to purge.
bool IsPurgeMethod(absl::string_view method);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_SHARED_REQUEST_H_
