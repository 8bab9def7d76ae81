#include "cache/keys/posted_read.h"

#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "cache/bodies/graphql.h"

namespace freshet {
namespace {

constexpr absl::string_view kParameter = "freshet-body=";
constexpr size_t kLongestType = 200;

}  // namespace

bool MayBePostedRead(const HttpRequest& request, const RouteRules& rules) {
  if (rules.cache_post != true ||
      (request.method != "POST" && request.method != "QUERY"))
    return false;
  // Origins end the path at these, and so may not see the one that the route
  // did.
  if (request.target.find_first_of("#;") < request.target.find('?'))
    return false;
  // In another charset or coding, a mutation could not be seen.
  const std::string type =
      absl::AsciiStrToLower(request.headers.Joined("Content-Type"));
  return !request.headers.Has("Content-Encoding") &&
         type.size() <= kLongestType &&
         (!absl::StrContains(type, "charset") ||
          absl::EndsWith(type, "charset=utf-8"));
}

bool IsPostedRead(const HttpRequest& request, const RouteRules& rules) {
  return MayBePostedRead(request, rules) &&
         request.body.size() <= kLargestPostedRead &&
         !MayBeGraphqlWrite(request.target, MediaType(request.headers),
                            request.body);
}

std::string PostedPrefixOf(absl::string_view target) {
  return absl::StrCat(target, absl::StrContains(target, '?') ? "&" : "?",
                      kParameter);
}

// No rule ignores a parameter that has a semicolon.
std::string PostedTargetOf(absl::string_view target,
                           const HttpRequest& request) {
  return absl::StrCat(
      PostedPrefixOf(target), request.method, ";",
      absl::WebSafeBase64Escape(request.headers.Joined("Content-Type")), ";",
      absl::WebSafeBase64Escape(request.body));
}

void RestorePostedRead(const RouteRules& rules, HttpRequest& request) {
  const absl::string_view target = request.target;
  const size_t start = target.rfind(kParameter);
  if (start == absl::string_view::npos || start <= target.find('?')) return;
  const std::vector<absl::string_view> parts =
      absl::StrSplit(target.substr(start + kParameter.size()), ';');
  HttpRequest posted{std::string(parts[0]),
                     std::string(target.substr(0, start - 1)), request.headers};
  std::string type;
  if (parts.size() != 3 || !absl::WebSafeBase64Unescape(parts[1], &type) ||
      !absl::WebSafeBase64Unescape(parts[2], &posted.body) ||
      !IsFieldValue(type))
    return;
  posted.headers.Remove("Content-Type");
  if (!type.empty()) posted.headers.Add("Content-Type", type);
  if (IsPostedRead(posted, rules)) request = std::move(posted);
}

}  // namespace freshet
