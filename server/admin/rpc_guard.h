#ifndef FRESHET_SERVER_ADMIN_RPC_GUARD_H_
#define FRESHET_SERVER_ADMIN_RPC_GUARD_H_

#include <optional>
#include <set>
#include <string>

#include "server/admin/access.h"
#include "server/join_folder.h"
#include "server/server_config.h"

namespace freshet {

// Says who may use the gRPC port. That is as for the admin port, unless the
// server makes its own credentials. Thread-safe.
class RpcGuard {
 public:
  // `shared` must outlive it.
  RpcGuard(const ServerConfig& config, Access& shared)
      : shared_(shared), tls_(config.tls) {
    if (config.MakesOwnCredentials()) folder_.emplace(config.state_dir);
  }

  // Call it before the port opens, and after each reload.
  absl::Status Prepare(Credentials credentials) {
    if (!folder_) return absl::OkStatus();
    const absl::StatusOr<std::string> token = folder_->Prepare();
    if (!token.ok()) return token.status();
    if (std::string& admin =
            credentials.tokens[static_cast<size_t>(Right::kAdmin)];
        admin.empty())
      admin = *token;
    own_.Replace(std::move(credentials));
    return absl::OkStatus();
  }
  absl::Status OnListening(const Address& address) const {
    return folder_ ? folder_->SetAddress(address) : absl::OkStatus();
  }

  TlsFiles tls() const { return folder_ ? folder_->tls() : tls_; }
  Access& access() { return folder_ ? own_ : shared_; }

  absl::Status AdmitAgent(absl::string_view token) {
    if (!folder_) return shared_.Check(Right::kSubscribe, token);
    if (!folder_->Admits(token))
      return absl::PermissionDeniedError(
          "the token is revoked or unknown; get a new --join string from "
          "`freshet token`");
    const absl::MutexLock lock(&mutex_);
    admitted_.emplace(token);
    return absl::OkStatus();
  }

  // Whether a token that let an agent in has been revoked since the last call.
  bool TakeHasRevoked() {
    const absl::MutexLock lock(&mutex_);
    return std::erase_if(admitted_, [this](const std::string& token) {
             return !folder_->Admits(token);
           }) > 0;
  }

 private:
  Access& shared_;
  const TlsFiles tls_;
  std::optional<JoinFolder> folder_;
  Access own_{{}};
  absl::Mutex mutex_;
  std::set<std::string> admitted_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_RPC_GUARD_H_
