#include "agent/serve/withheld_parts.h"

#include <string>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cache/keys/cookies.h"
#include "cache/keys/request_headers.h"
#include "cache/rules/directives.h"

namespace freshet {
namespace {

bool IsRedirect(int status, const Headers& headers) {
  return status >= 300 && status < 400 && headers.Has("Location");
}

// What a ReadResult of any kind but kOrigin says of its response.
struct Answer {
  explicit Answer(const ReadResult& result)
      : status(result.stored ? result.stored->copy().status
                             : ResponseOf(result).status),
        headers(result.stored ? result.stored->copy().headers
                              : ResponseOf(result).headers),
        had_cookies(result.head ? result.head->had_cookies
                                : result.had_cookies) {
    if (result.stored) lifetime = &result.stored->copy().lifetime;
    if (result.head && result.head->refusal == Reason::kNone)
      lifetime = &result.head->lifetime;
  }
  static const HttpResponse& ResponseOf(const ReadResult& result) {
    return result.head ? result.head->response : result.response;
  }

  int status;
  const Headers& headers;
  bool had_cookies;
  const Lifetime* lifetime = nullptr;  // Null unless it is a shared copy.
};

}  // namespace

CookieNeed CookieNeedOf(const Headers& request, const RouteRules& rules) {
  if (!request.Has("Cookie")) return CookieNeed::kNever;
  return UnlistedCookiesIn(request, rules).empty() ? CookieNeed::kIfPrivate
                                                   : CookieNeed::kIfUntried;
}

Reason ReasonToAskForFragment(const Headers& request, const RouteRules& rules,
                              const ReadResult& result) {
  if (result.kind == ReadResult::Kind::kOrigin) return Reason::kNone;
  const Answer answer(result);
  if (answer.had_cookies) return Reason::kNone;
  const Lifetime* lifetime = answer.lifetime;
  if (lifetime != nullptr && lifetime->is_assumed &&
      !OwnHeadersIn(request, answer.headers, rules).empty())
    return Reason::kRequestHeader;
  if (!HasWithheldCookie(request, rules)) return Reason::kNone;
  if (OverwritesReadersCookie(answer.headers, request, rules))
    return Reason::kSetCookie;
  // Even a bot check's cookie may be what the origin missed.
  if (lifetime == nullptr &&
      (answer.status == 400 || answer.status == 401 || answer.status == 403))
    return Reason::kStatus;
  // A page that is checked for each reader may as well be made for each. But a
  // failing origin must not be asked twice.
  const bool is_private = lifetime != nullptr ? lifetime->IsZero()
                                              : !IsOriginFailure(answer.status);
  if (!is_private || UnlistedCookiesIn(request, rules).empty())
    return Reason::kNone;
  return lifetime != nullptr ? Reason::kNoCache : result.status.detail;
}

Reason ReasonToAskAgain(const HttpRequest& request, const RouteRules& rules,
                        const ReadResult& result) {
  const Reason reason = ReasonToAskForFragment(request.headers, rules, result);
  if (reason != Reason::kNone || !result.stored) return reason;
  // Only the origin knows whether its redirect keeps the query.
  const Copy& copy = result.stored->copy();
  return IsRedirect(copy.status, copy.headers) &&
                 !rules.IgnoredQuery(request.target).empty()
             ? Reason::kRedirect
             : Reason::kNone;
}

void CarryIgnoredQuery(const HttpRequest& request, const RouteRules& rules,
                       HttpResponse& response) {
  const std::string query = rules.IgnoredQuery(request.target);
  if (query.empty() || !IsRedirect(response.status, response.headers)) return;
  const Url asked =
      Url::Normalized(request.headers.Joined("Host"), request.target);
  const std::string location = response.headers.Joined("Location");
  const std::optional<Url> target = ResolveReference(asked, location);
  if (!target || !SameHostName(target->host, asked.host)) return;
  const std::string start = location.substr(0, location.find('#'));
  response.headers.Set(
      "Location", absl::StrCat(start, absl::StrContains(start, '?') ? "&" : "?",
                               query, location.substr(start.size())));
}

bool SuitsEveryReader(const Copy& copy) {
  return copy.status < 300 && !VariesOnCredentials(copy.headers);
}

bool IsTemplateForAll(const std::shared_ptr<const StoredCopy>& stored) {
  return stored && stored->copy().is_template &&
         SuitsEveryReader(stored->copy());
}

}  // namespace freshet
