#ifndef FRESHET_NET_TLS_PEER_H_
#define FRESHET_NET_TLS_PEER_H_

#include <memory>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/string_view.h"

// NOLINTBEGIN(readability-identifier-naming): OpenSSL's.
struct ssl_session_st;
struct x509_st;
// NOLINTEND(readability-identifier-naming)

namespace freshet {

// What a client remembers of a TLS server, under one name, from one connection
// to the next. A TlsStream fills it in.
struct TlsPeer {
  const std::string name;  // To ask for, and to check the certificate against.
  std::shared_ptr<x509_st> certificate = nullptr;     // The latest, verified.
  std::shared_ptr<ssl_session_st> session = nullptr;  // To resume.
};

// The names by which to ask one server for TLS. Some servers answer 421 unless
// that name is the request's Host. But readers choose the Host, so it is used
// only if the certificate for the configured name covers it too.
class TlsPeers {
 public:
  explicit TlsPeers(std::string configured_name);

  // `host` is the value of a Host header. The answer may change after the first
  // handshake.
  std::shared_ptr<TlsPeer> For(absl::string_view host);

 private:
  const std::shared_ptr<TlsPeer> configured_;
  absl::flat_hash_map<std::string, std::shared_ptr<TlsPeer>> by_host_;
};

}  // namespace freshet

#endif  // FRESHET_NET_TLS_PEER_H_
