#ifndef FRESHET_HTTP_TLS_STREAM_H_
#define FRESHET_HTTP_TLS_STREAM_H_

#include <openssl/ssl.h>

#include <memory>
#include <string>

#include "http/socket.h"
#include "http/tls_context.h"

namespace freshet {

// OpenSSL over a Socket, which must outlive it. An attempt that awaits
// something must be made again with the same bytes. Internal to http/.
class TlsStream {
 public:
  // The client's end, which checks the certificate against `host`.
  TlsStream(Socket& socket, const TlsContext& context, const std::string& host);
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

 private:
  static const BIO_METHOD* SocketMethod();
  static int Conclude(BIO* bio, IoResult result, size_t* bytes);
  IoResult ResultOf(int code, size_t bytes);

  Socket& socket_;
  SSL* const ssl_;
  absl::Status socket_status_;  // Its first failure.
};

}  // namespace freshet

#endif  // FRESHET_HTTP_TLS_STREAM_H_
