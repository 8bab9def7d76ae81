// Passes one request to another server, and its response back.

#include <algorithm>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>
#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "http/connection_pool.h"
#include "http/downstream.h"

namespace freshet {
namespace {

// The request's body goes up while the response comes down, since the server
// may answer early, ask for the body with a 100, or echo it as it arrives.
struct Upload {
  std::shared_ptr<MessageReader<HttpRequest>> request;
  std::shared_ptr<Connection> from;
  std::shared_ptr<Connection> to;
  bool finished = false;
  absl::Status reader_fault = {};
};

Connection::Task<void> RunUpload(std::shared_ptr<Upload> upload) {
  const bool chunked = !upload->request->content_length();
  const absl::Status status =
      co_await CopyBody(*upload->request, *upload->from, *upload->to, chunked);
  upload->finished = status.ok();
  // A non-empty body buffer means that the write failed: the server stopped
  // reading, and its response may say why. Other failures are the reader's.
  if (!status.ok() && (upload->request->message().body.empty() ||
                       absl::IsInvalidArgument(status))) {
    upload->reader_fault = status;
    upload->to->Close();
  }
}

Connection::Task<void> Pipe(std::shared_ptr<Connection> from,
                            std::shared_ptr<Connection> to) {
  absl::Status status;
  while (status.ok()) {
    status = co_await to->Write(from->buffered());
    from->Consume(from->buffered().size());
    if (status.ok()) status = co_await from->Fill();
  }
  if (absl::IsOutOfRange(status)) {
    to->EndSending();
  } else {
    to->Close();
  }
}

// Nothing is written to the reader of a silent stream, so only a read shows
// that it has gone.
Connection::Task<void> CloseWhenReaderLeaves(
    std::shared_ptr<Connection> reader, std::shared_ptr<Connection> upstream) {
  co_await reader->DiscardInput();
  upstream->Close();
}

class ProxyExchange final : public RequestSender {
 public:
  ProxyExchange(Downstream& downstream, Forwarding forwarding)
      : downstream_(downstream),
        forwarding_(std::move(forwarding)),
        pool_(forwarding_.client->pool()),
        has_body_(!downstream.request->done()) {}

  ~ProxyExchange() {
    // Closing also ends an upload that is still running after the response.
    if (upstream_) upstream_->Close();
  }

  Connection::Task<bool> Run() {
    request_head_ = RequestHead();
    const bool is_repeatable =
        !has_body_ && IsRepeatable(forwarding_.request.method);
    const std::optional<Instant> no_deadline;
    const absl::Status status =
        co_await pool_->SendWithRetry(*this, is_repeatable, no_deadline);
    if (status.ok() && response_->message().status == 101) {
      co_await Tunnel();
      co_return false;
    }
    if (status.ok()) {
      response_->message().headers.RemoveHopByHop();
      forwarding_.on_response(response_->message());
    } else {
      ReportFailure(status);
    }
    Decision decision = co_await downstream_.AwaitDecision();
    if (const auto* capturing = std::get_if<Capturing>(&decision)) {
      co_await Capture(*capturing);
      decision = co_await downstream_.AwaitDecision();
    }
    if (const auto* reply = std::get_if<Reply>(&decision))
      co_return co_await downstream_.Send(*reply, downstream_.MayKeepAlive());
    co_return co_await RelayResponse();
  }

 private:
  std::string RequestHead() {
    Headers& headers = forwarding_.request.headers;
    if (!headers.Has("Host")) {
      headers.Add("Host", pool_->options().server.Authority());
    }
    headers.Remove("Content-Length");
    if (const auto length = downstream_.request->content_length()) {
      headers.Add("Content-Length", absl::StrCat(*length));
    } else if (has_body_) {
      headers.Add("Transfer-Encoding", "chunked");
    }
    if (headers.Has("Upgrade")) headers.Set("Connection", "Upgrade");
    return SerializeHead(forwarding_.request) + "\r\n";
  }

  Connection::Task<absl::Status> SendOn(
      const std::shared_ptr<Connection>& connection) override {
    upstream_ = connection;
    upstream_->SetStallLimit(pool_->options().timeout);
    absl::Status status = co_await upstream_->Write(request_head_);
    if (status.ok() && has_body_) {
      upload_ = std::make_shared<Upload>(
          Upload{downstream_.request, downstream_.connection, upstream_});
      boost::asio::co_spawn(pool_->loop().context(), RunUpload(upload_),
                            boost::asio::detached);
    }
    while (status.ok()) {
      response_ =
          std::make_unique<MessageReader<HttpResponse>>(downstream_.headless);
      status = co_await response_->ReadHead(*upstream_);
      HttpResponse& response = response_->message();
      if (!status.ok() || response.status >= 200) break;
      if (response.status == 101) {
        if (forwarding_.request.headers.Has("Upgrade")) break;
        co_return absl::InvalidArgumentError("it switched protocols unasked");
      }
      if (downstream_.request->is_http11()) {
        response.headers.RemoveHopByHop();
        const std::string interim =
            SerializeHead(response.status, response.headers) + "\r\n";
        status = co_await downstream_.connection->Write(interim);
      }
    }
    co_return status;
  }

  bool response_started() const override {
    return response_ && response_->started();
  }

  void ReportFailure(const absl::Status& status) const {
    if (!upload_ || upload_->reader_fault.ok())
      return forwarding_.on_failure(pool_->DescribeFailure(status));
    Responder(downstream_.mailbox)
        .Send(TextResponse(400, absl::StrCat("bad request body: ",
                                             upload_->reader_fault.message())));
  }

  Connection::Task<void> Capture(const Capturing& capturing) {
    const absl::Status status =
        co_await response_->ReadWholeBody(*upstream_, capturing.max_body);
    if (status.ok()) {
      ReleaseUpstream();
      capturing.done(std::move(response_->message()));
    } else {
      capturing.done(pool_->DescribeFailure(status));
    }
  }

  // REQUIRES: the response has been read to its end.
  void ReleaseUpstream() {
    FRESHET_CHECK(response_->done());
    if (response_->keep_alive() && (!upload_ || upload_->finished)) {
      pool_->Release(std::exchange(upstream_, nullptr),
                     response_->idle_timeout());
    }
  }

  void AllowSilence() const {
    upstream_->SetStallLimit(
        std::max(kLongestSilence, pool_->options().timeout));
    downstream_.connection->SetStallLimit(kLongestSilence);
  }

  Connection::Task<bool> RelayResponse() {
    HttpResponse& response = response_->message();
    const std::optional<uint64_t> length = response_->content_length();
    const bool open_ended = !response_->done() && !length;
    const bool chunked = open_ended && downstream_.request->is_http11();
    const bool is_stream = open_ended && downstream_.request->done() &&
                           IsEventStream(response.headers);
    const bool keep_alive =
        downstream_.MayKeepAlive() && open_ended == chunked && !is_stream;
    if (is_stream) {
      AllowSilence();
      boost::asio::co_spawn(
          pool_->loop().context(),
          CloseWhenReaderLeaves(downstream_.connection, upstream_),
          boost::asio::detached);
    }
    if (length) response.headers.Set("Content-Length", absl::StrCat(*length));
    if (chunked) response.headers.Add("Transfer-Encoding", "chunked");

    const std::string head =
        absl::StrCat(SerializeHead(response.status, response.headers),
                     downstream_.HeadEnd(keep_alive));
    absl::Status status = co_await downstream_.connection->Write(head);
    if (status.ok()) {
      status = co_await CopyBody(*response_, *upstream_,
                                 *downstream_.connection, chunked);
    }
    if (status.ok() && !is_stream) ReleaseUpstream();
    co_return status.ok() && keep_alive;
  }

  Connection::Task<void> Tunnel() {
    const HttpResponse& response = response_->message();
    const std::string head = SerializeHead(101, response.headers) + "\r\n";
    const absl::Status status = co_await downstream_.connection->Write(head);
    if (!status.ok()) co_return;
    AllowSilence();
    boost::asio::co_spawn(pool_->loop().context(),
                          Pipe(downstream_.connection, upstream_),
                          boost::asio::detached);
    co_await Pipe(upstream_, downstream_.connection);
    downstream_.connection->Close();
  }

  Downstream& downstream_;
  Forwarding forwarding_;
  const std::shared_ptr<ConnectionPool> pool_;
  const bool has_body_;
  std::string request_head_;
  std::shared_ptr<Connection> upstream_;
  std::shared_ptr<Upload> upload_;
  std::unique_ptr<MessageReader<HttpResponse>> response_;
};

}  // namespace

Connection::Task<bool> Proxy(Downstream& downstream, Forwarding forwarding) {
  ProxyExchange exchange(downstream, std::move(forwarding));
  co_return co_await exchange.Run();
}

}  // namespace freshet
