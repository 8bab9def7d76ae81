// Internal to http/.

#ifndef FRESHET_HTTP_CONNECTION_POOL_H_
#define FRESHET_HTTP_CONNECTION_POOL_H_

#include <deque>
#include <memory>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "base/log.h"
#include "http/client.h"
#include "net/connection.h"
#include "net/dialer.h"
#include "net/tls_peer.h"

namespace freshet {

// The part of an exchange that ConnectionPool::SendWithRetry may run twice.
class RequestSender {
 public:
  // Sends the request and reads the head of the final response.
  virtual Task<absl::Status> SendOn(
      const std::shared_ptr<Connection>& connection) = 0;
  // False once any byte of that response has arrived, or nobody wants it.
  virtual bool may_send_again() const = 0;
  // Valid once SendOn has succeeded.
  virtual int response_status() const = 0;

 protected:
  ~RequestSender() = default;
};

// Connections to one server. Use it on its loop's thread only.
class ConnectionPool {
 public:
  static absl::StatusOr<std::shared_ptr<ConnectionPool>> Create(
      EventLoop& loop, HttpClientOptions options);

  // Gives a request the Host and the target that the server is to get. Fails if
  // that would be outside the server's path.
  absl::Status Direct(HttpRequest& request) const;
  // Makes the head of the server's response one to pass on.
  void Receive(HttpResponse& head) const;

  // Has `sender` send its request for `host` on an idle connection, or on a new
  // one if none is suitable. The server may be closing an idle connection at
  // that very moment, so a repeatable request is sent again on a new connection
  // if it fails before any response, other than by timing out. Connecting must
  // finish by `connect_deadline`, or within `options().timeout` if that is
  // unset.
  Task<absl::Status> SendWithRetry(RequestSender& sender,
                                   absl::string_view host, bool is_repeatable,
                                   std::optional<Instant> connect_deadline);
  // Keeps a connection for reuse. The caller must have sent the whole request
  // and read the whole response. `timeout` is the server's Keep-Alive timeout.
  void Release(std::shared_ptr<Connection> connection,
               std::optional<Duration> timeout);

  // Makes `cause` a DeadlineExceeded or Unavailable error that names the
  // server.
  absl::Status DescribeFailure(const absl::Status& cause) const;

  EventLoop& loop() const { return loop_; }
  const HttpClientOptions& options() const { return options_; }

 private:
  struct Idle {
    std::shared_ptr<Connection> connection;
    Instant since;
    Instant until;
  };

  ConnectionPool(EventLoop& loop, HttpClientOptions options)
      : loop_(loop),
        options_(std::move(options)),
        dialer_(loop, options_.server.address, options_.look_up) {}

  // Returns the most recently used idle connection, or null. A request that is
  // not repeatable gets only one that was in use a moment ago.
  std::shared_ptr<Connection> TakeIdle(absl::string_view host,
                                       bool is_repeatable);
  Task<absl::StatusOr<std::shared_ptr<Connection>>> Open(absl::string_view host,
                                                         Instant deadline);
  void WarnIfMisdirected(const Connection& connection, absl::string_view host,
                         int status);

  EventLoop& loop_;
  const HttpClientOptions options_;
  TlsContext tls_;
  std::optional<TlsPeers> tls_peers_;  // Set with `tls_`.
  Dialer dialer_;
  std::deque<Idle> idle_;
  ThrottledWarning misdirected_warning_;
};

// Whether a request with this method and no body may be sent again (RFC 9110,
// 9.2.2) when a reused connection fails before any response.
inline bool IsRepeatable(absl::string_view method) {
  return method == "GET" || method == "HEAD" || method == "OPTIONS";
}

}  // namespace freshet

#endif  // FRESHET_HTTP_CONNECTION_POOL_H_
