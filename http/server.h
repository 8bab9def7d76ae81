#ifndef FRESHET_HTTP_SERVER_H_
#define FRESHET_HTTP_SERVER_H_

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "base/event_loop.h"
#include "http/message.h"
#include "http/responder.h"
#include "net/address.h"

namespace freshet {

// A request whose target is a path (or "*"), with at most one Host, and with no
// hop-by-hop header except Upgrade.
struct IncomingRequest {
  HttpRequest& request;  // The handler may edit it or move from it.
  bool has_unread_body;
  absl::string_view peer;  // The IP address; empty on a Unix socket.
};

// The PEM files with which a server speaks TLS. It does not if they are empty.
struct ServerCertificate {
  // Returns the error that HttpServer::Listen would give for them.
  absl::Status Check() const;

  std::string certificate_file = {};
  std::string key_file = {};
};

struct HttpServerOptions {
  Address address;
  // Called on the loop that has the connection.
  std::function<void(IncomingRequest, const Responder&)> handler;
  // If set, bodies up to this size are read before the handler is called, and
  // larger ones are refused. If not, they are left for Responder::Forward.
  std::optional<size_t> max_body = std::nullopt;
  // If set, it gives a lower limit for some requests.
  std::function<size_t(const HttpRequest&)> max_body_of = nullptr;
  // Without `max_body`, how much of this request's body the handler wants to
  // see. A longer one is left unread, but for what it took to find that out.
  std::function<size_t(const HttpRequest&, size_t worker)> wanted_body =
      nullptr;
  // If set, it sees each request before its body is read, and may refuse it.
  std::function<std::optional<HttpResponse>(IncomingRequest)> screen = nullptr;
  // Limits the wait for the next request's head, and any stall. The default
  // exceeds nginx's 60 s idle timeout, so that nginx closes first.
  Duration idle_timeout = std::chrono::seconds(75);
  int max_connections = 1000;  // Further ones get a 503.
  // If set, it may lower that limit for the moment. It is called on any loop.
  std::function<int()> room_for_connections = nullptr;
  ServerCertificate tls = {};
  // Whether clients get 1xx responses that they did not ask for, such as 103
  // Early Hints. Some proxies take those for the final response.
  bool sends_interim = false;
  // It listens on a service manager's socket even if that is on another
  // address.
  bool takes_any_inherited_socket = false;
};

// An HTTP/1.1 server that spreads its connections over one or more loops. They
// must have stopped before it is destroyed.
class HttpServer {
 public:
  // The first loop also accepts connections, and must be destroyed before the
  // others. REQUIRES: `loops` is not empty.
  static absl::StatusOr<std::unique_ptr<HttpServer>> Listen(
      std::vector<EventLoop*> loops, HttpServerOptions options);
  ~HttpServer();

  // With the real port, if port 0 was asked for.
  const Address& address() const;

  // Stops accepting, and closes each connection after its present request.
  // Calls `done` on the first loop once no request is in progress, or after
  // `grace`. Thread-safe.
  void Drain(Duration grace, std::function<void()> done);

  struct State;

 private:
  explicit HttpServer(std::shared_ptr<State> state)
      : state_(std::move(state)) {}

  std::shared_ptr<State> state_;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_SERVER_H_
