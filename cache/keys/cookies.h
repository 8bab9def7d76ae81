// Classifies cookies by a route's rules: session, key or ignored.

#ifndef FRESHET_CACHE_KEYS_COOKIES_H_
#define FRESHET_CACHE_KEYS_COOKIES_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "cache/rules/routes.h"
#include "http/headers.h"

namespace freshet {

// The name of the first cookie that makes the request private. It is safe to
// log: it is short, and a cookie with no name does not show its value.
std::optional<std::string> SessionCookieIn(const Headers& request,
                                           const RouteRules& rules);

// The request's `key_cookies`, sorted, as the value of a Cookie header.
std::string KeyCookiesIn(const Headers& request, const RouteRules& rules);

// The cookie's name, given "name=value" or the value of a Set-Cookie header.
absl::string_view CookieName(absl::string_view set_cookie);

// Whether a response that sets this cookie may be cached, with the Set-Cookie
// removed.
bool IsIgnoredCookie(absl::string_view name, const RouteRules& rules);
bool IsKeyCookie(absl::string_view name, const RouteRules& rules);

// The names of the cookies that a shared fetch leaves out, although a private
// page may need them. They are all but key cookies, well-known analytics
// cookies, and those that `ignore_cookies` names by more than a bare *. Each is
// safe to log.
std::vector<std::string> UnlistedCookiesIn(const Headers& request,
                                           const RouteRules& rules);

// Whether a shared fetch leaves out any of the request's cookies.
bool HasWithheldCookie(const Headers& request, const RouteRules& rules);

// All of the request's cookies, as the value of one Cookie header.
std::string AllCookiesIn(const Headers& request);

// Whether the response to a shared fetch replaces one of the reader's cookies
// only because the fetch did not carry it, as a new CSRF token would. Returns
// false if the response also sets a session cookie, because it may answer a
// login link that works only once.
bool OverwritesReadersCookie(const Headers& response, const Headers& request,
                             const RouteRules& rules);

// Removes each Set-Cookie that would overwrite a cookie in the request.
void KeepReadersCookies(Headers& response, const Headers& request);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_COOKIES_H_
