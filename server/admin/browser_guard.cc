#include "server/admin/browser_guard.h"

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "net/address.h"

namespace freshet {

absl::Status CheckOrderFromBrowser(const Headers& request, bool is_guarded) {
  const std::optional<absl::string_view> relation =
      request.Get("Sec-Fetch-Site");
  const std::optional<absl::string_view> origin = request.Get("Origin");
  if (!relation && !origin) return absl::OkStatus();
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
  if (is_guarded || name == "localhost" || ParseIpAddress(name).ok())
    return absl::OkStatus();
  return absl::PermissionDeniedError(
      "without --admin-token, a browser may give orders only at localhost or "
      "an IP address");
}

}  // namespace freshet
