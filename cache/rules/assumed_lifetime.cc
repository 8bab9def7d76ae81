#include "cache/rules/assumed_lifetime.h"

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "cache/keys/request_headers.h"

namespace freshet {
namespace {

// What a browser shows, or loads for a page. It sniffs a body with no type.
bool IsDocument(const Headers& response) {
  static const std::vector<std::string> kTypes = {"",
                                                  "text/html",
                                                  "application/xhtml+xml",
                                                  "application/rss+xml",
                                                  "application/atom+xml",
                                                  "text/css",
                                                  "*/*javascript",
                                                  "application/wasm",
                                                  "image/*",
                                                  "font/*",
                                                  "audio/*",
                                                  "video/*"};
  return MatchesAnyGlob(kTypes, MediaType(response)) &&
         !absl::StartsWithIgnoreCase(response.Joined("Content-Disposition"),
                                     "attachment");
}

// A web server gives each file a date. Applications make sitemaps and
// robots.txt, and give them none.
bool IsFile(const Headers& response, absl::string_view path) {
  const absl::string_view name = path.substr(path.rfind('/') + 1);
  if (!absl::StrContains(name, '.') || absl::EndsWithIgnoreCase(name, ".php"))
    return false;
  return response.Has("Last-Modified") || name == "robots.txt" ||
         MatchesGlob("*sitemap*.x*", name);
}

// Some APIs hand each newcomer a session in a header, in place of a cookie.
bool HoldsASession(const Headers::Line& header) {
  static const std::vector<std::string> kNames = {
      "*session*", "*token*",    "*nonce*",  "*csrf*",         "*xsrf*",
      "*jwt*",     "*-sid",      "*secret*", "*authorization", "*cart*",
      "*basket*",  "*customer*", "*guest*",  "*visitor*",      "*user-id"};
  return MatchesAnyGlob(kNames, absl::AsciiStrToLower(header.name));
}

}  // namespace

bool IsCacheableByDefault(int status) {
  constexpr std::array kStatuses = {200, 203, 204, 300, 301, 308,
                                    404, 405, 410, 414, 501};
  return std::ranges::count(kStatuses, status) > 0;
}

std::optional<Duration> AssumedLifetime(const HttpResponse& response,
                                        const Directives& directives,
                                        const RouteRules& rules,
                                        absl::Time date) {
  if (!IsCacheableByDefault(response.status) && !directives.is_public)
    return std::nullopt;
  if (rules.lifetime || !rules.heuristic_lifetime) return rules.lifetime;
  const std::optional<absl::Time> modified =
      DateField(response.headers, "Last-Modified");
  if (!modified) return std::nullopt;
  return std::clamp(FromSeconds(absl::ToDoubleSeconds(date - *modified) / 10),
                    Duration::zero(), *rules.heuristic_lifetime);
}

Reason DoubtAbout(const Headers& response, const Arrival& arrival) {
  const RouteRules& rules = arrival.rules;
  if (rules.documents_only == true && !rules.force_lifetime &&
      !IsDocument(response) && !IsFile(response, arrival.url.path()))
    return Reason::kNotADocument;
  if (!OwnHeadersIn(arrival.request, response, arrival.rules).empty())
    return Reason::kRequestHeader;
  // An API's tokens are those of its pages, or of the operator's account.
  return rules.third_party != true &&
                 std::ranges::any_of(response, HoldsASession)
             ? Reason::kSessionHeader
             : Reason::kNone;
}

}  // namespace freshet
