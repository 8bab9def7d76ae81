#ifndef FRESHET_NET_TLS_STREAM_H_
#define FRESHET_NET_TLS_STREAM_H_

#include <openssl/ssl.h>

#include <memory>

#include "net/socket.h"
#include "net/tls_context.h"
#include "net/tls_peer.h"

namespace freshet {

// OpenSSL over a Socket, which must outlive it. An attempt that awaits
// something must be made again with the same bytes.
class TlsStream {
 public:
  // The client's end.
  TlsStream(Socket& socket, const TlsContext& context,
            std::shared_ptr<TlsPeer> peer);
  // The server's end.
  TlsStream(Socket& socket, const TlsContext& context);
  TlsStream(const TlsStream&) = delete;
  TlsStream& operator=(const TlsStream&) = delete;
  ~TlsStream();

  IoResult Handshake();
  IoResult Receive(absl::Span<char> space);
  IoResult Send(absl::Span<const absl::string_view> parts);
  // Whether it holds input that it has taken from the socket.
  bool HasInput() const;
  // Sends close_notify, if the stream is sound and the socket takes it at once.
  void EndSending();
  // Whether the input has ended without a close_notify.
  bool was_cut() const { return !socket_status_.ok(); }
  const TlsPeer* peer() const { return peer_.get(); }

  // OpenSSL's callback for a session that can be resumed.
  static int KeepSession(SSL* ssl, SSL_SESSION* session);

 private:
  static const BIO_METHOD* SocketMethod();
  static int Conclude(BIO* bio, IoResult result, size_t* bytes);
  IoResult ResultOf(int code, size_t bytes);

  Socket& socket_;
  SSL* const ssl_;
  std::shared_ptr<TlsPeer> peer_;  // Null at the server's end.
  absl::Status socket_status_;     // Its first failure.
  bool has_failed_ = false;
};

}  // namespace freshet

#endif  // FRESHET_NET_TLS_STREAM_H_
