#ifndef FRESHET_SERVER_ADMIN_ACCESS_H_
#define FRESHET_SERVER_ADMIN_ACCESS_H_

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "absl/synchronization/mutex.h"

namespace freshet {

enum class Right : uint8_t { kSubscribe, kNotify, kPurge, kPublish, kAdmin };

// By Right.
inline constexpr std::array kTokenFlags = {"agent-token", "notify-token",
                                           "purge-token", "publish-token",
                                           "admin-token"};

struct Credentials {
  // Once there is any credential, every right needs one, so that forgetting a
  // token denies access rather than granting it.
  bool IsGuarded() const;

  std::array<std::string, kTokenFlags.size()> tokens;  // By Right.
  bool has_client_certificates = false;  // TLS checks them before any call.
  // IP addresses that may purge without a token.
  std::vector<std::string> purge_addresses;
  std::vector<std::string> webhook_secrets;  // By site. Empty if it has none.
};

// Says who may do what. The admin token has every right but an agent's, and the
// purge token may notify too. Thread-safe.
class Access {
 public:
  explicit Access(Credentials credentials)
      : credentials_(std::move(credentials)) {}
  void Replace(Credentials credentials);

  // Unauthenticated without a token, and PermissionDenied with a wrong one. The
  // message has no secret in it. `peer` is an IP address, if known.
  absl::Status Check(Right right, absl::string_view token,
                     absl::string_view peer = {});
  std::vector<std::string> WebhookSecrets();
  uint64_t refusals();
  bool IsGuarded();
  // Whether it is one of the server's tokens, and has that right.
  bool IsTokenFor(Right right, absl::string_view token);

 private:
  absl::Mutex mutex_;
  Credentials credentials_ ABSL_GUARDED_BY(mutex_);
  uint64_t refusals_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_ACCESS_H_
