// Internal to http/.

#ifndef FRESHET_HTTP_CONNECTION_POOL_H_
#define FRESHET_HTTP_CONNECTION_POOL_H_

#include <deque>
#include <memory>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"
#include "base/log.h"
#include "http/backends.h"
#include "http/client.h"
#include "net/connection.h"
#include "net/dialer.h"
#include "net/tls_peer.h"

namespace freshet {

// The part of an exchange that ConnectionPool::Send may run twice.
class RequestSender {
 public:
  // Sends the request and reads the head of the final response.
  virtual Task<absl::Status> SendOn(
      const std::shared_ptr<Connection>& connection) = 0;
  // Whether the request is still wanted, and may go out once more.
  virtual bool MaySendAgain() = 0;
  // Whether any byte of the response has arrived.
  virtual bool has_response_begun() const = 0;
  // Valid once SendOn has succeeded.
  virtual int response_status() const = 0;

 protected:
  ~RequestSender() { SetBackend(nullptr); }

 private:
  friend class ConnectionPool;

  // The request counts as in flight there for as long as this lasts.
  void SetBackend(std::shared_ptr<Backend> backend) {
    if (backend_) --backend_->in_flight;
    backend_ = std::move(backend);
    if (backend_) ++backend_->in_flight;
  }

  std::shared_ptr<Backend> backend_;
};

// Connections to one server, or to its backends. Use it on its loop's thread
// only.
class ConnectionPool {
 public:
  static absl::StatusOr<std::shared_ptr<ConnectionPool>> Create(
      EventLoop& loop, HttpClientOptions options);

  // Gives a request the Host and the target that the server is to get. Fails if
  // that would be outside the server's path.
  absl::Status Direct(HttpRequest& request) const;
  // Makes the head of the server's response one to pass on.
  void Receive(HttpResponse& head) const;

  // Has `sender` send `request` to a backend, on an idle connection or a new
  // one. If that cannot be reached, the next is tried. A repeatable request is
  // sent once more if an idle connection turns out to be closed, and to another
  // backend if the first gives no answer or a gateway's error. Connecting must
  // finish by `connect_deadline`, or within `options().timeout` if that is
  // unset.
  Task<absl::Status> Send(RequestSender& sender, const HttpRequest& request,
                          bool is_repeatable,
                          std::optional<Instant> connect_deadline);

  // Keeps the sender's connection for reuse. It must have sent the whole
  // request and read the whole response. `timeout` is the server's Keep-Alive
  // timeout.
  void Release(RequestSender& sender, std::shared_ptr<Connection> connection,
               std::optional<Duration> timeout);

  // Makes `cause` a DeadlineExceeded or Unavailable error that names the
  // server.
  absl::Status DescribeFailure(const RequestSender& sender,
                               const absl::Status& cause) const;

  EventLoop& loop() const { return loop_; }
  const HttpClientOptions& options() const { return options_; }
  const Backends& backends() const { return backends_; }

 private:
  struct Attempt {
    absl::Status status;
    bool was_sent = true;
  };

  ConnectionPool(EventLoop& loop, HttpClientOptions options)
      : loop_(loop), options_(std::move(options)) {}

  Task<Attempt> SendToItsBackend(RequestSender& sender, absl::string_view host,
                                 bool is_repeatable, Instant deadline,
                                 bool has_others);
  // Returns the most recently used idle connection, or null. A request that is
  // not repeatable gets only one that was in use a moment ago.
  std::shared_ptr<Connection> TakeIdle(Backend& backend, absl::string_view host,
                                       bool is_repeatable);
  Task<absl::StatusOr<std::shared_ptr<Connection>>> Open(Backend& backend,
                                                         absl::string_view host,
                                                         Instant deadline);
  void WarnIfMisdirected(const Connection& connection, absl::string_view host,
                         int status);

  EventLoop& loop_;
  const HttpClientOptions options_;
  TlsContext tls_;
  Backends backends_{loop_, options_};
  ThrottledWarning misdirected_warning_;
};

// Whether a request with this method and no body may be sent again (RFC 9110,
// 9.2.2) when a reused connection fails before any response.
inline bool IsRepeatable(absl::string_view method) {
  return method == "GET" || method == "HEAD" || method == "OPTIONS";
}

}  // namespace freshet

#endif  // FRESHET_HTTP_CONNECTION_POOL_H_
