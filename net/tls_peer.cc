#include "net/tls_peer.h"

#include <openssl/x509v3.h>

#include <utility>

#include "absl/strings/ascii.h"
#include "net/address.h"

namespace freshet {
namespace {

// A wildcard covers any number of names.
constexpr size_t kMostHosts = 256;

bool Covers(X509* certificate, const std::string& name) {
  // To OpenSSL, a leading dot stands for every name below.
  return certificate != nullptr && !name.empty() && name.front() != '.' &&
         X509_check_host(certificate, name.data(), name.size(), 0, nullptr) ==
             1;
}

}  // namespace

TlsPeers::TlsPeers(std::string configured_name)
    : configured_(
          std::make_shared<TlsPeer>(TlsPeer{std::move(configured_name)})) {}

std::shared_ptr<TlsPeer> TlsPeers::For(absl::string_view host) {
  const std::string name = absl::AsciiStrToLower(HostName(host));
  if (SameHostName(name, configured_->name) ||
      !Covers(configured_->certificate.get(), name))
    return configured_;
  if (by_host_.size() == kMostHosts && !by_host_.contains(name))
    by_host_.clear();
  std::shared_ptr<TlsPeer>& peer = by_host_[name];
  if (!peer) peer = std::make_shared<TlsPeer>(TlsPeer{name});
  return peer;
}

}  // namespace freshet
