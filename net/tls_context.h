#ifndef FRESHET_NET_TLS_CONTEXT_H_
#define FRESHET_NET_TLS_CONTEXT_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"

struct ssl_ctx_st;  // NOLINT(readability-identifier-naming): OpenSSL's.

namespace freshet {

using TlsContext = std::shared_ptr<ssl_ctx_st>;

// Whom a client trusts, and what it shows a server that asks. All are in PEM.
struct ClientTlsOptions {
  std::string ca_file;  // With neither this nor `ca_text`, the system's count.
  std::string ca_text;
  std::string certificate_file;
  std::string key_file;
};

// Both allow TLS 1.2 and later. An error names the file that cannot be used.
absl::StatusOr<TlsContext> ClientTlsContext(const ClientTlsOptions& options);
absl::StatusOr<TlsContext> ServerTlsContext(const std::string& certificate_file,
                                            const std::string& key_file);

}  // namespace freshet

#endif  // FRESHET_NET_TLS_CONTEXT_H_
