#include "http/tls_context.h"

#include <boost/asio/ssl/context.hpp>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

namespace ssl = boost::asio::ssl;

TlsContext NewContext(ssl::context::method method) {
  auto context = std::make_shared<ssl::context>(method);
  SSL_CTX_set_min_proto_version(context->native_handle(), TLS1_2_VERSION);
  return context;
}

absl::StatusOr<TlsContext> WithIdentity(TlsContext context,
                                        const std::string& certificate_file,
                                        const std::string& key_file) {
  boost::system::error_code error;
  // Without this, OpenSSL would ask the terminal for an encrypted key's
  // password.
  context->set_password_callback(
      [](size_t /*limit*/, ssl::context::password_purpose /*purpose*/) {
        return std::string();
      });
  context->use_certificate_chain_file(certificate_file, error);
  if (error) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot load a certificate from \"", certificate_file,
                     "\"; use a readable PEM file"));
  }
  context->use_private_key_file(key_file, ssl::context::pem, error);
  if (error || SSL_CTX_check_private_key(context->native_handle()) != 1) {
    return absl::InvalidArgumentError(absl::StrCat(
        "cannot load the key of \"", certificate_file, "\" from \"", key_file,
        "\"; use a readable PEM file without a password"));
  }
  return context;
}

}  // namespace

absl::StatusOr<TlsContext> ClientTlsContext(const HttpClientOptions& options) {
  TlsContext context = NewContext(ssl::context::tls_client);
  context->set_verify_mode(ssl::verify_peer);
  boost::system::error_code error;
  if (!options.ca_text.empty()) {
    context->add_certificate_authority(boost::asio::buffer(options.ca_text),
                                       error);
  } else if (!options.ca_file.empty()) {
    context->load_verify_file(options.ca_file, error);
  } else {
    context->set_default_verify_paths(error);
  }
  if (error) {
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
  return WithIdentity(NewContext(ssl::context::tls_server), certificate_file,
                      key_file);
}

}  // namespace freshet
