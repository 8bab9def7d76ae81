#include "agent/serve/withheld_parts.h"

#include <string>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cache/cookies.h"

namespace freshet {
namespace {

bool IsRedirect(int status, const Headers& headers) {
  return status >= 300 && status < 400 && headers.Has("Location");
}

bool IsPersonal(const ReadResult& result) {
  const Reason reason = result.status.detail;
  return result.kind == ReadResult::Kind::kResponse &&
         (reason == Reason::kPrivate || reason == Reason::kNoStore ||
          reason == Reason::kNoCache || reason == Reason::kSetCookie);
}

}  // namespace

Reason ReasonToAskAgain(const HttpRequest& request, const RouteRules& rules,
                        const ReadResult& result) {
  if (result.kind == ReadResult::Kind::kOrigin) return Reason::kNone;
  const HttpResponse& response =
      result.head ? result.head->response : result.response;
  const int status =
      result.stored ? result.stored->copy().status : response.status;
  const Headers& headers =
      result.stored ? result.stored->copy().headers : response.headers;
  if (OverwritesReadersCookie(headers, request.headers, rules))
    return Reason::kSetCookie;
  // The cookie may be what the origin missed, as in a login that is under way.
  if (!result.stored && (status == 400 || status == 401 || status == 403) &&
      HasUnlistedCookie(request.headers, rules))
    return Reason::kStatus;
  // Only the origin knows whether its redirect keeps the query.
  if (IsRedirect(status, headers) && !IsPersonal(result) &&
      !rules.IgnoredQuery(request.target).empty())
    return Reason::kRedirect;
  return Reason::kNone;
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

}  // namespace freshet
