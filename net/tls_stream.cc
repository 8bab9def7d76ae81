#include "net/tls_stream.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <sys/epoll.h>

#include <algorithm>
#include <array>
#include <new>
#include <utility>

#include "absl/strings/str_cat.h"

namespace freshet {

TlsStream::TlsStream(Socket& socket, const TlsContext& context)
    : socket_(socket), ssl_(SSL_new(context.get())) {
  BIO* bio = ssl_ == nullptr ? nullptr : BIO_new(SocketMethod());
  if (bio == nullptr) throw std::bad_alloc();
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl_, bio, bio);
  SSL_set_accept_state(ssl_);
}

TlsStream::TlsStream(Socket& socket, const TlsContext& context,
                     std::shared_ptr<TlsPeer> peer)
    : TlsStream(socket, context) {
  peer_ = std::move(peer);
  SSL_set_connect_state(ssl_);
  SSL_set_app_data(ssl_, peer_.get());
  SSL_set_session(ssl_, peer_->session.get());
  const char* name = peer_->name.c_str();
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl_), name) == 1) return;
  SSL_set1_host(ssl_, name);
  SSL_set_tlsext_host_name(ssl_, name);
}

int TlsStream::KeepSession(SSL* ssl, SSL_SESSION* session) {
  static_cast<TlsPeer*>(SSL_get_app_data(ssl))
      ->session.reset(session, SSL_SESSION_free);
  return 1;  // The reference is now ours.
}

TlsStream::~TlsStream() { SSL_free(ssl_); }

// OpenSSL's own would raise SIGPIPE, and hide its reads from the Socket.
const BIO_METHOD* TlsStream::SocketMethod() {
  static const BIO_METHOD* const kMethod = [] {
    BIO_METHOD* method =
        BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "socket");
    BIO_meth_set_read_ex(
        method, [](BIO* bio, char* space, size_t size, size_t* bytes) {
          return Conclude(bio,
                          static_cast<TlsStream*>(BIO_get_data(bio))
                              ->socket_.Receive({space, size}),
                          bytes);
        });
    BIO_meth_set_write_ex(
        method, [](BIO* bio, const char* data, size_t size, size_t* bytes) {
          return Conclude(bio,
                          static_cast<TlsStream*>(BIO_get_data(bio))
                              ->socket_.Send({absl::string_view(data, size)}),
                          bytes);
        });
    BIO_meth_set_ctrl(
        method, [](BIO* /*bio*/, int command, long /*number*/, void* /*data*/) {
          return command == BIO_CTRL_FLUSH ? 1L : 0L;
        });
    return method;
  }();
  return kMethod;
}

int TlsStream::Conclude(BIO* bio, IoResult result, size_t* bytes) {
  BIO_clear_retry_flags(bio);
  if (result.awaits == EPOLLIN) BIO_set_retry_read(bio);
  if (result.awaits == EPOLLOUT) BIO_set_retry_write(bio);
  static_cast<TlsStream*>(BIO_get_data(bio))
      ->socket_status_.Update(std::move(result.status));
  *bytes = result.bytes;
  return result.bytes > 0 ? 1 : 0;
}

IoResult TlsStream::ResultOf(int code, size_t bytes) {
  const int error = SSL_get_error(ssl_, code);
  if (error == SSL_ERROR_NONE) return {.bytes = bytes};
  if (error == SSL_ERROR_WANT_READ) return {.awaits = EPOLLIN};
  if (error == SSL_ERROR_WANT_WRITE) return {.awaits = EPOLLOUT};
  const char* reason = ERR_reason_error_string(ERR_get_error());
  ERR_clear_error();
  has_failed_ = error != SSL_ERROR_ZERO_RETURN;
  // Many servers omit close_notify, so the socket's end is a normal end too.
  // Only a message that has no length or chunks needs to ask `was_cut`.
  if (!socket_status_.ok()) return {.status = socket_status_};
  if (error == SSL_ERROR_ZERO_RETURN)
    return {.status = absl::OutOfRangeError("the connection was closed")};
  return {
      .status = absl::UnavailableError(absl::StrCat(
          "TLS failed: ", reason == nullptr ? "no reason is known" : reason))};
}

IoResult TlsStream::Handshake() {
  ERR_clear_error();
  IoResult result = ResultOf(SSL_do_handshake(ssl_), 0);
  if (const int64_t verdict = SSL_get_verify_result(ssl_);
      verdict != X509_V_OK) {
    return {.status = absl::UnavailableError(
                absl::StrCat("its certificate is not trusted: ",
                             X509_verify_cert_error_string(verdict),
                             verdict == X509_V_ERR_HOSTNAME_MISMATCH ||
                                     verdict == X509_V_ERR_IP_ADDRESS_MISMATCH
                                 ? "; it must name " + peer_->name
                                 : ""))};
  }
  if (peer_ && SSL_is_init_finished(ssl_) == 1)
    peer_->certificate.reset(SSL_get1_peer_certificate(ssl_), X509_free);
  return result;
}

IoResult TlsStream::Receive(absl::Span<char> space) {
  ERR_clear_error();
  size_t bytes = 0;
  const int code = SSL_read_ex(ssl_, space.data(), space.size(), &bytes);
  return ResultOf(code, bytes);
}

// Small parts are joined, so that each is not a record and a packet of its own.
IoResult TlsStream::Send(absl::Span<const absl::string_view> parts) {
  std::array<char, SSL3_RT_MAX_PLAIN_LENGTH> record;
  size_t size = 0;
  for (const absl::string_view part : parts)
    size += part.copy(record.data() + size, record.size() - size);
  ERR_clear_error();
  size_t bytes = 0;
  const int code = SSL_write_ex(ssl_, record.data(), size, &bytes);
  return ResultOf(code, bytes);
}

void TlsStream::EndSending() {
  // A second call would go on to read the peer's.
  if (has_failed_ || SSL_is_init_finished(ssl_) != 1 ||
      (SSL_get_shutdown(ssl_) & SSL_SENT_SHUTDOWN) != 0)
    return;
  SSL_shutdown(ssl_);
  ERR_clear_error();
}

bool TlsStream::HasInput() const { return SSL_has_pending(ssl_) == 1; }

}  // namespace freshet
