#include "server/admin/browser_guard.h"

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "cache/keys/shared_request.h"
#include "net/address.h"

namespace freshet {

absl::Status CheckOrderFromBrowser(const HttpRequest& order, bool has_token) {
  const Headers& request = order.headers;
  const std::optional<absl::string_view> relation =
      request.Get("Sec-Fetch-Site");
  const std::optional<absl::string_view> origin = request.Get("Origin");
  if (!relation && !origin) {
    // Over plain HTTP to another machine, an image's GET has neither. Purge
    // plugins may call themselves Mozilla, but name no language.
    if (has_token || !IsSafeMethod(order.method) ||
        !absl::StartsWith(request.Joined("User-Agent"), "Mozilla/") ||
        !request.Has("Accept-Language"))
      return absl::OkStatus();
    return absl::PermissionDeniedError(
        "a browser may not purge by GET without a token");
  }
  const absl::string_view host = request.Get("Host").value_or("");
  // Over plain HTTP to another machine, a browser sends only Origin.
  const bool is_foreign =
      relation ? IsOneOf(*relation, {"cross-site", "same-site"})
               : !absl::EndsWithIgnoreCase(*origin, "://" + std::string(host));
  if (is_foreign)
    return absl::PermissionDeniedError(
        "a page of another site may not give orders");
  // Another site can point its own name at this machine, and so pass for ours.
  const absl::string_view name =
      absl::StripSuffix(absl::StripPrefix(HostName(host), "["), "]");
  if (has_token || name == "localhost" || ParseIpAddress(name).ok())
    return absl::OkStatus();
  return absl::PermissionDeniedError(
      "without a token, a browser may give orders only at localhost or "
      "an IP address");
}

}  // namespace freshet
