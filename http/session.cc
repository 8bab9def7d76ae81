#include "http/session.h"

#include <algorithm>
#include <chrono>
#include <memory>
#include <optional>
#include <utility>

#include "absl/status/status.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"

namespace freshet {
namespace {

constexpr size_t kMaxTarget = 16 << 10;
constexpr size_t kMaxHost = 260;
constexpr Duration kLinger = std::chrono::seconds(2);

bool IsHost(absl::string_view host) {
  return host.size() <= kMaxHost && std::ranges::all_of(host, [](char c) {
           return absl::ascii_isalnum(c) || c == '.' ||
                  absl::StrContains("-_:[]~%", c);
         });
}

// Normalises a request as IncomingRequest describes. Returns an error response
// if the request must be refused.
std::optional<HttpResponse> Admit(HttpRequest& request, bool http11,
                                  bool has_body) {
  if (request.target.size() > kMaxTarget) {
    return TextResponse(414, absl::StrCat("the URL is over the limit of ",
                                          kMaxTarget >> 10, " KiB"));
  }
  if (request.method == "CONNECT") {
    return TextResponse(405, "this is not a forward proxy");
  }
  Headers& headers = request.headers;
  // Only WebSocket may upgrade. A tunnel such as h2c would let requests bypass
  // the cache's rules.
  const bool upgrade = http11 && !has_body &&
                       headers.ListHas("Upgrade", "websocket") &&
                       headers.ListHas("Connection", "upgrade");
  headers.RemoveHopByHop();
  if (upgrade) headers.Add("Upgrade", "websocket");

  const size_t hosts = headers.Count("Host");
  if (hosts > 1 || (http11 && hosts == 0)) {
    return TextResponse(400, "a request needs exactly one Host header");
  }
  std::string& target = request.target;
  if (absl::StartsWithIgnoreCase(target, "http://") ||
      absl::StartsWithIgnoreCase(target, "https://")) {
    const size_t start = target.find("//") + 2;
    const size_t end =
        std::min(target.find_first_of("/?", start), target.size());
    headers.Set("Host", target.substr(start, end - start));
    target.erase(0, end);
    if (!absl::StartsWith(target, "/")) target.insert(0, 1, '/');
  }
  if (target[0] != '/' && (target != "*" || request.method != "OPTIONS")) {
    return TextResponse(400, "the request's target must start with /");
  }
  if (!IsHost(headers.Get("Host").value_or(""))) {
    return TextResponse(400, "the Host header is not a host name");
  }
  return std::nullopt;
}

HttpResponse Refusal(const absl::Status& status, int too_large) {
  return TextResponse(absl::IsResourceExhausted(status) ? too_large : 400,
                      absl::StrCat("bad request: ", status.message()));
}

// Closing with input unread resets the connection, and the reset can destroy
// the response before the reader has it (RFC 9112, 9.6).
Connection::Task<void> LingeringClose(Connection& connection) {
  connection.EndSending();
  connection.SetDeadline(Now() + kLinger);
  return connection.DiscardInput();
}

// Reads the body for a handler that wants it whole. Returns a refusal if that
// fails.
Connection::Task<std::optional<HttpResponse>> ReadBody(Downstream& downstream,
                                                       size_t limit) {
  MessageReader<HttpRequest>& reader = *downstream.request;
  absl::Status status;
  if (reader.message().headers.ListHas("Expect", "100-continue") &&
      reader.content_length().value_or(0) <= limit) {
    status =
        co_await downstream.connection->Write("HTTP/1.1 100 Continue\r\n\r\n");
  }
  if (status.ok()) {
    status = co_await reader.ReadWholeBody(*downstream.connection, limit);
  }
  if (status.ok()) co_return std::nullopt;
  co_return Refusal(status, 413);
}

// The requests of one connection.
class Session {
 public:
  Session(Downstream& downstream, const HttpServerOptions& options,
          const std::string& peer)
      : downstream_(downstream),
        options_(options),
        peer_(peer),
        responder_(downstream.mailbox) {}

  void AwaitRequest() {
    downstream_.request = std::make_shared<MessageReader<HttpRequest>>();
    downstream_.connection->SetDeadline(Now() + options_.idle_timeout);
  }

  // Serves buffered requests that can be answered without waiting, such as
  // cache hits. Returns true if more input is needed, and false if a request is
  // left for Finish.
  bool ServeAtOnce() {
    Connection& connection = *downstream_.connection;
    MessageReader<HttpRequest>& reader = *downstream_.request;
    std::optional<Decision>& decision = downstream_.mailbox->decision;
    while (const std::optional<absl::Status> head =
               reader.TryReadHead(connection)) {
      downstream_.headless = reader.message().method == "HEAD";
      refusal_ = head->ok() ? Screen(reader) : Refusal(*head, 431);
      needs_body_ = options_.max_body && !reader.done();
      if (refusal_ || needs_body_) return false;
      options_.handler({reader.message(), !reader.done(), peer_}, responder_);
      const Reply* reply = decision ? std::get_if<Reply>(&*decision) : nullptr;
      if (reply == nullptr || reply->stream || !downstream_.MayKeepAlive())
        return false;
      Connection::Parts parts = downstream_.PartsOf(*reply, true);
      const bool is_as_in_file = reader.is_http11() && !downstream_.headless;
      if (!connection.TryWrite(parts, is_as_in_file ? reply->file : -1)) {
        unwritten_ = parts;
        return false;
      }
      decision.reset();
      reader.Reset();
      connection.SetDeadline(Now() + options_.idle_timeout);
    }
    return true;
  }

  // Completes the request that ServeAtOnce left. Returns whether the connection
  // can be kept alive.
  Connection::Task<bool> Finish() {
    if (const std::optional<Connection::Parts> parts =
            std::exchange(unwritten_, std::nullopt)) {
      const absl::Status status =
          co_await downstream_.connection->Write(*parts);
      downstream_.mailbox->decision.reset();
      co_return status.ok();
    }
    if (!refusal_ && needs_body_) {
      refusal_ = co_await ReadBody(downstream_, *options_.max_body);
      if (!refusal_)
        options_.handler({downstream_.request->message(), false, peer_},
                         responder_);
    }
    Decision decision;
    if (refusal_) {
      decision = Reply::From(*refusal_);
    } else {
      decision = co_await downstream_.AwaitDecision();
    }
    if (auto* forwarding = std::get_if<Forwarding>(&decision)) {
      co_return co_await Proxy(downstream_, std::move(*forwarding));
    }
    const auto* reply = std::get_if<Reply>(&decision);
    if (reply == nullptr) co_return false;
    const bool keep_alive = !refusal_ && downstream_.MayKeepAlive();
    co_return co_await downstream_.Send(*reply, keep_alive);
  }

 private:
  std::optional<HttpResponse> Screen(MessageReader<HttpRequest>& reader) const {
    std::optional<HttpResponse> refusal =
        Admit(reader.message(), reader.is_http11(), !reader.done());
    if (!refusal && reader.content_length() > kMaxStreamedBody) {
      refusal = TextResponse(413, absl::StrCat("the body is over the limit of ",
                                               kMaxStreamedBody >> 30, " GiB"));
    }
    if (!refusal && options_.screen)
      refusal = options_.screen({reader.message(), !reader.done(), peer_});
    return refusal;
  }

  Downstream& downstream_;
  const HttpServerOptions& options_;
  const std::string& peer_;
  const Responder responder_;
  // The state of the request that ServeAtOnce left for Finish.
  std::optional<HttpResponse> refusal_;
  bool needs_body_ = false;
  std::optional<Connection::Parts> unwritten_;  // They point into the mailbox.
};

}  // namespace

Connection::Task<void> ServeConnection(Downstream& downstream,
                                       const HttpServerOptions& options,
                                       const std::string& peer,
                                       std::atomic<int>& busy) {
  Connection& connection = *downstream.connection;
  Session session(downstream, options, peer);
  const auto serve = [&session] { return session.ServeAtOnce(); };
  for (bool open = true; open;) {
    session.AwaitRequest();
    if (serve()) {
      const absl::Status status = co_await connection.FillWhile(serve);
      if (!status.ok()) co_return;
    }
    connection.SetStallLimit(options.idle_timeout);
    busy.fetch_add(1, std::memory_order_relaxed);
    open = co_await session.Finish();
    busy.fetch_sub(1, std::memory_order_relaxed);
  }
  co_await LingeringClose(connection);
}

Connection::Task<void> RefuseConnection(Downstream& downstream, int limit) {
  HttpResponse refusal = TextResponse(
      503, absl::StrCat("there are ", limit,
                        " connections already, which is the limit"));
  refusal.headers.Add("Retry-After", "1");
  const Reply reply = Reply::From(std::move(refusal));
  downstream.connection->SetDeadline(Now() + kLinger);
  co_await downstream.Send(reply, false);
  co_await LingeringClose(*downstream.connection);
}

}  // namespace freshet
