#include "server/admin/access.h"

#include <openssl/crypto.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

const std::string& TokenFor(Right right, const Credentials& credentials) {
  return credentials.tokens[static_cast<size_t>(right)];
}

bool IsAllowed(const Credentials& credentials, Right right,
               absl::string_view token, absl::string_view peer) {
  const auto has = [&](Right held) {
    const std::string& secret = TokenFor(held, credentials);
    return !secret.empty() && secret.size() == token.size() &&
           CRYPTO_memcmp(secret.data(), token.data(), token.size()) == 0;
  };
  if (!credentials.IsGuarded() || has(right)) return true;
  if (right == Right::kSubscribe) {
    return credentials.has_client_certificates &&
           TokenFor(right, credentials).empty();
  }
  const bool may_purge =
      has(Right::kPurge) ||
      std::ranges::count(credentials.purge_addresses, peer) > 0;
  return has(Right::kAdmin) ||
         (may_purge && (right == Right::kPurge || right == Right::kNotify));
}

}  // namespace

bool Credentials::IsGuarded() const {
  return has_client_certificates || !purge_addresses.empty() ||
         std::ranges::any_of(
             tokens, [](const std::string& token) { return !token.empty(); });
}

void Access::Replace(Credentials credentials) {
  const absl::MutexLock lock(&mutex_);
  credentials_ = std::move(credentials);
}

absl::Status Access::Check(Right right, absl::string_view token,
                           absl::string_view peer) {
  const absl::MutexLock lock(&mutex_);
  if (IsAllowed(credentials_, right, token, peer)) return absl::OkStatus();
  ++refusals_;
  const std::string needed = absl::StrCat(
      "this needs the server's --", kTokenFlags[static_cast<size_t>(right)]);
  return token.empty()
             ? absl::UnauthenticatedError("no token was sent; " + needed)
             : absl::PermissionDeniedError("the token is wrong; " + needed);
}

std::vector<std::string> Access::WebhookSecrets() {
  const absl::MutexLock lock(&mutex_);
  return credentials_.webhook_secrets;
}

bool Access::IsGuarded() {
  const absl::MutexLock lock(&mutex_);
  return credentials_.IsGuarded();
}

bool Access::IsTokenFor(Right right, absl::string_view token) {
  const absl::MutexLock lock(&mutex_);
  return credentials_.IsGuarded() && IsAllowed(credentials_, right, token, "");
}

uint64_t Access::refusals() {
  const absl::MutexLock lock(&mutex_);
  return refusals_;
}

}  // namespace freshet
