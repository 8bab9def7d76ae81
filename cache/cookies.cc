#include "cache/cookies.h"

#include <algorithm>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"

namespace freshet {
namespace {

constexpr size_t kLongestLoggedName = 100;

// Returns the first "name=value" for which `is_wanted` is true.
std::optional<absl::string_view> FindCookie(
    const Headers& request,
    absl::FunctionRef<bool(absl::string_view)> is_wanted) {
  for (const auto& [name, value] : request) {
    if (!SameName(name, "Cookie")) continue;
    for (std::string_view rest(value.data(), value.size()); !rest.empty();) {
      const size_t size = std::min(rest.find(';'), rest.size());
      const absl::string_view cookie =
          absl::StripAsciiWhitespace(absl::string_view(rest.data(), size));
      rest.remove_prefix(std::min(size + 1, rest.size()));
      if (!cookie.empty() && is_wanted(cookie)) return cookie;
    }
  }
  return std::nullopt;
}

bool HasCookie(const Headers& request, absl::string_view name) {
  return FindCookie(request,
                    [&](absl::string_view cookie) {
                      return CookieName(cookie) == name;
                    })
      .has_value();
}

bool IsSessionCookie(absl::string_view name, const RouteRules& rules) {
  if (!rules.session_cookies.empty())
    return MatchesAnyGlob(rules.session_cookies, name);
  return !IsKeyCookie(name, rules) &&
         !MatchesAnyGlob(rules.ignore_cookies, name);
}

}  // namespace

absl::string_view CookieName(absl::string_view set_cookie) {
  return absl::StripAsciiWhitespace(set_cookie.substr(0, set_cookie.find('=')));
}

bool IsKeyCookie(absl::string_view name, const RouteRules& rules) {
  return MatchesAnyGlob(rules.key_cookies, name);
}

bool IsIgnoredCookie(absl::string_view name, const RouteRules& rules) {
  return MatchesAnyGlob(rules.ignore_cookies, name) &&
         !MatchesAnyGlob(rules.session_cookies, name) &&
         !IsKeyCookie(name, rules);
}

std::optional<std::string> SessionCookieIn(const Headers& request,
                                           const RouteRules& rules) {
  const std::optional<absl::string_view> found =
      FindCookie(request, [&](absl::string_view cookie) {
        return IsSessionCookie(CookieName(cookie), rules);
      });
  if (!found) return std::nullopt;
  if (!absl::StrContains(*found, '=')) return "(no name)";
  return std::string(CookieName(*found).substr(0, kLongestLoggedName));
}

bool HasUnlistedCookie(const Headers& request, const RouteRules& rules) {
  return FindCookie(request,
                    [&](absl::string_view cookie) {
                      return !IsIgnoredCookie(CookieName(cookie), rules) &&
                             !IsKeyCookie(CookieName(cookie), rules);
                    })
      .has_value();
}

std::string KeyCookiesIn(const Headers& request, const RouteRules& rules) {
  if (rules.key_cookies.empty()) return "";
  std::vector<absl::string_view> cookies;
  FindCookie(request, [&](absl::string_view cookie) {
    if (IsKeyCookie(CookieName(cookie), rules)) cookies.push_back(cookie);
    return false;
  });
  // The sort is stable because origins differ on which duplicate name counts.
  std::ranges::stable_sort(cookies, {}, CookieName);
  return absl::StrJoin(cookies, "; ");
}

bool OverwritesReadersCookie(const Headers& response, const Headers& request,
                             const RouteRules& rules) {
  bool overwrites = false;
  for (const auto& [name, value] : response) {
    if (!SameName(name, "Set-Cookie")) continue;
    if (IsSessionCookie(CookieName(value), rules)) return false;
    overwrites = overwrites || HasCookie(request, CookieName(value));
  }
  return overwrites;
}

void KeepReadersCookies(Headers& response, const Headers& request) {
  response.RemoveIf([&](const Headers::Line& line) {
    return SameName(line.name, "Set-Cookie") &&
           HasCookie(request, CookieName(line.value));
  });
}

}  // namespace freshet
