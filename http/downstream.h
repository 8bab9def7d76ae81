// The server's side of one connection. Internal to http/.

#ifndef FRESHET_HTTP_DOWNSTREAM_H_
#define FRESHET_HTTP_DOWNSTREAM_H_

#include <atomic>
#include <memory>
#include <optional>
#include <variant>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "base/event_loop.h"
#include "http/responder.h"
#include "http/wire.h"
#include "net/connection.h"

namespace freshet {

struct Capturing {
  size_t max_body;
  HttpClient::Callback done;
};

struct Opening {
  std::function<void(std::shared_ptr<OpenStream>)> use;
};

// What a handler decided. std::monostate stands for Responder::Relay.
using Decision =
    std::variant<std::monostate, Reply, Forwarding, Capturing, Opening>;

// Holds no I/O object, so that a Responder can be dropped on any thread.
struct Responder::Mailbox {
  EventLoop& loop;
  const size_t worker;
  std::optional<Decision> decision = std::nullopt;
  Parking reader = {};
  std::string hints = {};  // Serialised, and not yet written.
  // Has a state while the present request is watched.
  std::stop_source departure = std::stop_source(std::nostopstate);
  bool is_set_aside = false;
};

struct Downstream {
  // Waits for a Responder made from `mailbox` to be used, or for `has_left`.
  Task<void> AwaitDecision() const;
  // Whether there is no need to wait.
  bool HasDecision() const {
    return mailbox->decision && mailbox->hints.empty();
  }
  // Between these two, a reader who leaves is noticed if the handler asked for
  // that. The connection is then closed, and no decision is waited for.
  void BeginWatch() const;
  void EndWatch() const;
  bool has_left() const { return mailbox->departure.stop_requested(); }
  // REQUIRES: HasDecision.
  Decision TakeDecision() const {
    Decision decision = *std::move(mailbox->decision);
    mailbox->decision.reset();
    return decision;
  }

  // Whether another request may follow the present one.
  bool MayKeepAlive() const {
    return request->done() && request->keep_alive() && !draining;
  }
  // Whether a 1xx response may be sent unasked.
  bool TakesInterim() const { return sends_interim && request->is_http11(); }
  // The Connection line, if one is needed, and the line that ends a head.
  absl::string_view HeadEnd(bool keep_alive) const;
  // After an error, or unless `keep_alive`, the connection must be closed.
  Task<absl::Status> Send(const Reply& reply, bool keep_alive) const;

  const std::shared_ptr<Connection> connection;
  const std::shared_ptr<Responder::Mailbox> mailbox;
  const std::atomic<bool>& draining;
  std::atomic<int>& connections;  // Those that count against the limit.
  const bool sends_interim;       // As in HttpServerOptions.
  std::shared_ptr<MessageReader<HttpRequest>> request = nullptr;
  // For forwarded requests. It is kept for its buffers.
  std::optional<MessageReader<HttpResponse>> response = std::nullopt;
  bool headless = false;  // The request is a HEAD.
};

// Carries out `forwarding`. Returns whether the connection can be kept alive.
Task<bool> Proxy(Downstream& downstream, Forwarding& forwarding);

}  // namespace freshet

#endif  // FRESHET_HTTP_DOWNSTREAM_H_
