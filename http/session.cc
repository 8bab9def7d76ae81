#include "http/session.h"

#include <algorithm>
#include <chrono>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/string_view.h"
#include "base/counter.h"
#include "http/open_stream.h"

namespace freshet {
namespace {

constexpr size_t kMaxTarget = 16 << 10;
constexpr Duration kLinger = std::chrono::seconds(2);

// The protocols in Upgrade that may be passed on. A tunnel that carries HTTP
// would let its requests past the rules of every proxy on the way.
std::string AllowedUpgrades(const Headers& headers) {
  if (!headers.Has("Upgrade") || !headers.ListHas("Connection", "upgrade"))
    return "";
  std::vector<absl::string_view> protocols = headers.List("Upgrade");
  std::erase_if(protocols, [](absl::string_view protocol) {
    const absl::string_view name = protocol.substr(0, protocol.find('/'));
    return !IsToken(name) || IsOneOf(name, {"h2", "HTTP", "TLS"}) ||
           absl::StartsWithIgnoreCase(name, "h2c");
  });
  return absl::StrJoin(protocols, ", ");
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
  const std::string upgrades =
      http11 && !has_body ? AllowedUpgrades(headers) : "";
  headers.RemoveHopByHop();
  if (!upgrades.empty()) headers.Add("Upgrade", upgrades);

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
Task<void> LingeringClose(Connection& connection) {
  connection.EndSending();
  connection.SetDeadline(Now() + kLinger);
  return connection.DiscardInput();
}

// Fails with ResourceExhausted if the body is over the limit.
Task<absl::Status> ReadBody(Downstream& downstream, size_t limit) {
  MessageReader<HttpRequest>& reader = *downstream.request;
  absl::Status status;
  if (reader.message().headers.ListHas("Expect", "100-continue") &&
      reader.content_length().value_or(0) <= limit) {
    reader.message().headers.Remove("Expect");
    status =
        co_await downstream.connection->Write("HTTP/1.1 100 Continue\r\n\r\n");
  }
  if (status.ok())
    status = co_await reader.ReadWholeBody(*downstream.connection, limit);
  co_return status;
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

  Task<void> Run(std::atomic<int>& busy) {
    Connection& connection = *downstream_.connection;
    bool has_sent_all = false;
    for (bool open = true; open;) {
      MessageReader<HttpRequest>& reader = NextReader();
      connection.SetDeadline(Now() + options_.idle_timeout);
      std::optional<absl::Status> head;
      while (!(head = reader.TryReadHead(connection))) {
        const absl::Status status = co_await connection.Fill();
        if (!status.ok()) co_return;
      }
      connection.SetStallLimit(options_.idle_timeout);
      downstream_.headless = reader.message().method == "HEAD";
      has_sent_all = head->ok() && reader.done() && !reader.keep_alive();
      AddAsOnlyWriter(1, busy);
      // g++ 12 evaluates both arms of a conditional within co_await.
      std::optional<HttpResponse> refusal =
          head->ok() ? Screen(reader) : Refusal(*head, 431);
      open = co_await Answer(std::move(refusal));
      downstream_.EndWatch();
      AddAsOnlyWriter(-1, busy);
    }
    if (is_taken_) co_return;
    // Over TLS, a close_notify is still to come.
    if (has_sent_all && options_.tls.certificate_file.empty() &&
        connection.LooksIdle())
      co_return connection.Close();
    co_await LingeringClose(connection);
  }

 private:
  MessageReader<HttpRequest>& NextReader() {
    // An upload that was cut short may still have the last one.
    if (downstream_.request.use_count() == 1) {
      downstream_.request->Reset();
    } else {
      downstream_.request = std::make_shared<MessageReader<HttpRequest>>();
    }
    return *downstream_.request;
  }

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

  // Nothing if the body is not to be read before the handler is called.
  std::optional<size_t> BodyLimit(const HttpRequest& request) const {
    if (options_.max_body)
      return std::min(*options_.max_body, options_.max_body_of
                                              ? options_.max_body_of(request)
                                              : SIZE_MAX);
    const size_t wanted =
        options_.wanted_body
            ? options_.wanted_body(request, responder_.worker())
            : 0;
    return wanted > 0 ? std::optional(wanted) : std::nullopt;
  }

  // Returns whether the connection can be kept alive.
  Task<bool> Answer(std::optional<HttpResponse> refusal) {
    MessageReader<HttpRequest>& reader = *downstream_.request;
    if (const std::optional<size_t> limit = refusal || reader.done()
                                                ? std::nullopt
                                                : BodyLimit(reader.message())) {
      const absl::Status status = co_await ReadBody(downstream_, *limit);
      if (!status.ok() &&
          (options_.max_body || !absl::IsResourceExhausted(status)))
        refusal = Refusal(status, 413);
    }
    const bool is_refused = refusal.has_value();
    if (is_refused) {
      responder_.Send(*std::move(refusal));
    } else {
      options_.handler({reader.message(), !reader.done(), peer_}, responder_);
    }
    downstream_.BeginWatch();
    if (!downstream_.HasDecision()) co_await downstream_.AwaitDecision();
    downstream_.mailbox->is_set_aside = false;
    if (downstream_.has_left()) co_return false;
    Decision decision = downstream_.TakeDecision();
    if (auto* forwarding = std::get_if<Forwarding>(&decision))
      co_return co_await Proxy(downstream_, *forwarding);
    downstream_.EndWatch();
    if (const auto* opening = std::get_if<Opening>(&decision)) {
      is_taken_ = true;
      opening->use(std::make_shared<OpenStream>(downstream_.mailbox->loop,
                                                downstream_.connection));
    }
    const auto* reply = std::get_if<Reply>(&decision);
    if (reply == nullptr) co_return false;
    const bool keep_alive = !is_refused && downstream_.MayKeepAlive();
    const absl::Status status = co_await downstream_.Send(*reply, keep_alive);
    co_return status.ok() && keep_alive;
  }

  Downstream& downstream_;
  const HttpServerOptions& options_;
  const std::string& peer_;
  const Responder responder_;
  bool is_taken_ = false;  // By Responder::Open.
};

}  // namespace

Task<void> ServeConnection(Downstream& downstream,
                           const HttpServerOptions& options,
                           const std::string& peer, std::atomic<int>& busy) {
  Session session(downstream, options, peer);
  co_await session.Run(busy);
}

Task<void> RefuseConnection(Downstream& downstream, int limit) {
  HttpResponse refusal = TextResponse(
      503, absl::StrCat("there are ", limit,
                        " connections already, which is the limit"));
  refusal.headers.Add("Retry-After", "1");
  const Reply reply = Reply::From(std::move(refusal));
  downstream.connection->SetDeadline(Now() + kLinger);
  std::ignore = co_await downstream.Send(reply, false);
  co_await LingeringClose(*downstream.connection);
}

}  // namespace freshet
