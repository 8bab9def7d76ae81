#ifndef FRESHET_HTTP_TLS_CONTEXT_H_
#define FRESHET_HTTP_TLS_CONTEXT_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "http/client.h"

struct ssl_ctx_st;  // NOLINT(readability-identifier-naming): OpenSSL's.

namespace freshet {

// Internal to http/. Both allow TLS 1.2 and later. An error names the file that
// cannot be used.
using TlsContext = std::shared_ptr<ssl_ctx_st>;

absl::StatusOr<TlsContext> ClientTlsContext(const HttpClientOptions& options);
absl::StatusOr<TlsContext> ServerTlsContext(const std::string& certificate_file,
                                            const std::string& key_file);

}  // namespace freshet

#endif  // FRESHET_HTTP_TLS_CONTEXT_H_
