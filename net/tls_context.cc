#include "net/tls_context.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <new>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "net/tls_stream.h"

namespace freshet {
namespace {

TlsContext NewContext(const SSL_METHOD* method) {
  TlsContext context(SSL_CTX_new(method), SSL_CTX_free);
  if (!context) throw std::bad_alloc();
  SSL_CTX_set_min_proto_version(context.get(), TLS1_2_VERSION);
  SSL_CTX_set_mode(context.get(), SSL_MODE_ENABLE_PARTIAL_WRITE |
                                      SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                      SSL_MODE_RELEASE_BUFFERS);
  SSL_CTX_set_read_ahead(context.get(), 1);
  // Without this, OpenSSL would ask the terminal for an encrypted key's
  // password.
  SSL_CTX_set_default_passwd_cb(
      context.get(), [](char* /*text*/, int /*limit*/, int /*writes*/,
                        void* /*data*/) { return 0; });
  return context;
}

absl::StatusOr<TlsContext> WithIdentity(TlsContext context,
                                        const std::string& certificate_file,
                                        const std::string& key_file) {
  if (SSL_CTX_use_certificate_chain_file(context.get(),
                                         certificate_file.c_str()) != 1) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot load a certificate from \"", certificate_file,
                     "\"; use a readable PEM file"));
  }
  if (SSL_CTX_use_PrivateKey_file(context.get(), key_file.c_str(),
                                  SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context.get()) != 1) {
    return absl::InvalidArgumentError(absl::StrCat(
        "cannot load the key of \"", certificate_file, "\" from \"", key_file,
        "\"; use a readable PEM file without a password"));
  }
  return context;
}

// Returns false unless `pem` has certificates, and all are sound.
bool TrustText(SSL_CTX* context, const std::string& pem) {
  const std::unique_ptr<BIO, decltype(&BIO_free)> input(
      BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
  bool has_any = false;
  while (X509* certificate =
             PEM_read_bio_X509(input.get(), nullptr, nullptr, nullptr)) {
    has_any |=
        X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate) == 1;
    X509_free(certificate);
  }
  return has_any &&
         ERR_GET_REASON(ERR_peek_last_error()) == PEM_R_NO_START_LINE;
}

bool Trust(SSL_CTX* context, const ClientTlsOptions& options) {
  if (!options.ca_text.empty()) return TrustText(context, options.ca_text);
  if (options.ca_file.empty())
    return SSL_CTX_set_default_verify_paths(context) == 1;
  return SSL_CTX_load_verify_locations(context, options.ca_file.c_str(),
                                       nullptr) == 1;
}

}  // namespace

absl::StatusOr<TlsContext> ClientTlsContext(const ClientTlsOptions& options) {
  // gRPC shares this thread's queue of errors.
  const absl::Cleanup forget_errors = ERR_clear_error;
  TlsContext context = NewContext(TLS_client_method());
  SSL_CTX_set_verify(context.get(), SSL_VERIFY_PEER, nullptr);
  SSL_CTX_set_session_cache_mode(
      context.get(), SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL_STORE);
  SSL_CTX_sess_set_new_cb(context.get(), TlsStream::KeepSession);
  if (!Trust(context.get(), options)) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot load trusted certificates from \"",
                     options.ca_file, "\"; use a readable PEM file"));
  }
  if (options.certificate_file.empty()) return context;
  return WithIdentity(std::move(context), options.certificate_file,
                      options.key_file);
}

absl::StatusOr<TlsContext> ServerTlsContext(const std::string& certificate_file,
                                            const std::string& key_file) {
  const absl::Cleanup forget_errors = ERR_clear_error;
  return WithIdentity(NewContext(TLS_server_method()), certificate_file,
                      key_file);
}

}  // namespace freshet
