// The webhooks by which publishing systems say that something was published.

#ifndef FRESHET_SERVER_ADMIN_WEBHOOKS_H_
#define FRESHET_SERVER_ADMIN_WEBHOOKS_H_

#include <cstddef>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "cache/keys/selector.h"
#include "http/message.h"

namespace freshet {

inline constexpr size_t kLargestWebhook = 2 << 20;

// Whether it has a signature in one of the forms of GitHub, Ghost, Sanity and
// Standard Webhooks.
bool IsSigned(const Headers& webhook);

// PermissionDenied unless it was signed with `secret`, and within five minutes
// of `now` if its form has a time. REQUIRES: it IsSigned.
absl::Status CheckSignature(const HttpRequest& webhook,
                            absl::string_view secret, absl::Time now);

// Its kind, and the first thousand URLs and paths anywhere in its body, which
// may be JSON, a form or plain text.
absl::StatusOr<Selector> ReadWebhook(const HttpRequest& webhook);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_WEBHOOKS_H_
