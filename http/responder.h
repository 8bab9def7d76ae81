#ifndef FRESHET_HTTP_RESPONDER_H_
#define FRESHET_HTTP_RESPONDER_H_

#include <cstddef>
#include <functional>
#include <memory>
#include <stop_token>
#include <utility>

#include "absl/status/status.h"
#include "http/client.h"
#include "http/message.h"
#include "http/reply.h"

namespace freshet {

class OpenStream;

// How to pass a request on to another server. Bodies stream both ways, and an
// upgraded connection becomes a tunnel. The callbacks run on the loop that
// received the request.
struct Forwarding {
  const HttpClient* client = nullptr;  // Must belong to that loop.
  // Its body is what has been read of the reader's. The rest is streamed.
  HttpRequest request = {};

  // May edit the response's headers. The request's Responder is then used
  // again: to Relay or Capture the response, or to Send another.
  std::function<void(HttpResponse& head)> on_response = {};
  // Called if no response comes. The Responder must then Send one.
  std::function<void(const absl::Status&)> on_failure = {};
  // It is not repeated if a kept-alive connection turns out to be closed.
  bool is_sent_once = false;
};

// Answers one waiting request. It may be copied and used from any thread. Make
// exactly one call to Send, Open, Forward, Relay or Capture, across all copies,
// each time the handler or a callback is asked for a decision.
class Responder {
 public:
  struct Mailbox;
  explicit Responder(std::shared_ptr<Mailbox> mailbox)
      : mailbox_(std::move(mailbox)) {}

  void Send(Reply reply) const;
  void Send(HttpResponse response) const {
    Send(Reply::From(std::move(response)));
  }
  // Takes the connection from the server, whose limits then no longer count it.
  // `use` gets it on the reader's loop, with nothing written, unless the reader
  // leaves first.
  void Open(std::function<void(std::shared_ptr<OpenStream>)> use) const;
  void Forward(Forwarding forwarding) const;
  // Sends 103 Early Hints ahead of the decision, if the reader takes them. Call
  // it on the reader's loop.
  void Hint(const Headers& hints) const;
  // Lets a forwarded request's response go on to the reader.
  void Relay() const;
  // Buffers the forwarded request's response and passes it to `done` instead of
  // relaying it. The caller must then Send a response.
  void Capture(size_t max_body, HttpClient::Callback done) const;

  // The token is stopped if the reader leaves before its response begins. A
  // forwarded request is then given up, and no decision is needed. Call it in
  // the handler, and only for a request that is safe to give up.
  std::stop_token WatchReader() const;

  // As WatchReader, for a request that is meant to wait. Until the decision,
  // its connection does not count against the server's limit.
  std::stop_token SetAside() const;

  // Which of the server's loops has the reader's connection.
  size_t worker() const;

 private:
  std::shared_ptr<Mailbox> mailbox_;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_RESPONDER_H_
