// Passes one request to another server, and its response back.

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "http/connection_pool.h"
#include "http/downstream.h"

namespace freshet {
namespace {

constexpr size_t kSmallBody = 8 << 10;

// The request's body goes up while the response comes down, since the server
// may answer early, ask for the body with a 100, or echo it as it arrives.
struct Upload {
  std::shared_ptr<MessageReader<HttpRequest>> request;
  std::shared_ptr<Connection> from;
  std::shared_ptr<Connection> to;
  std::string head;
  bool finished = false;
  absl::Status reader_fault = {};
};

Task<void> RunUpload(std::shared_ptr<Upload> upload) {
  const bool chunked = !upload->request->content_length();
  const CopyOutcome outcome = co_await CopyBody(
      upload->head, *upload->request, *upload->from, *upload->to, chunked);
  upload->finished = outcome.status.ok();
  // If the server stopped reading, its response may say why.
  if (!outcome.status.ok() && !outcome.is_of_writing) {
    upload->reader_fault = outcome.status;
    upload->to->Close();
  }
}

Task<void> Pipe(std::shared_ptr<Connection> from,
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
Task<void> CloseWhenReaderLeaves(std::shared_ptr<Connection> reader,
                                 std::shared_ptr<Connection> upstream) {
  co_await reader->DiscardInput();
  upstream->Close();
}

// Most messages already have it in just this form.
void SetContentLength(uint64_t length, Headers& headers) {
  const absl::AlphaNum digits(length);
  if (headers.Get("Content-Length") != digits.Piece() ||
      headers.Count("Content-Length") != 1)
    headers.Set("Content-Length", digits.Piece());
}

class ProxyExchange final : public RequestSender {
 public:
  ProxyExchange(Downstream& downstream, Forwarding& forwarding)
      : downstream_(downstream),
        forwarding_(forwarding),
        pool_(forwarding_.client->pool()),
        has_body_(!downstream.request->done()) {}

  ~ProxyExchange() {
    // Closing also ends an upload that is still running after the response.
    if (upstream_) upstream_->Close();
    // An idle connection must not keep a large response.
    if (response_ != nullptr) response_->Reset();
  }

  Task<bool> Run() {
    absl::Status status = pool_->Direct(forwarding_.request);
    request_head_ = RequestHead();
    const bool is_repeatable = !has_body_ && !forwarding_.is_sent_once &&
                               IsRepeatable(forwarding_.request.method);
    const std::optional<Instant> no_deadline;
    if (status.ok())
      status = co_await pool_->Send(*this, forwarding_.request, is_repeatable,
                                    no_deadline);
    downstream_.EndWatch();
    if (downstream_.has_left()) co_return false;
    if (status.ok() && response_->message().status == 101) {
      co_await Tunnel();
      co_return false;
    }
    if (status.ok()) {
      pool_->Receive(response_->message());
      forwarding_.on_response(response_->message());
    } else {
      ReportFailure(status);
    }
    if (!downstream_.HasDecision()) co_await downstream_.AwaitDecision();
    Decision decision = downstream_.TakeDecision();
    if (const auto* capturing = std::get_if<Capturing>(&decision)) {
      co_await Capture(*capturing);
      co_await downstream_.AwaitDecision();
      decision = downstream_.TakeDecision();
    }
    const auto* reply = std::get_if<Reply>(&decision);
    if (reply == nullptr) co_return co_await RelayResponse();
    const bool keep_alive = downstream_.MayKeepAlive();
    const absl::Status sent = co_await downstream_.Send(*reply, keep_alive);
    co_return sent.ok() && keep_alive;
  }

 private:
  std::string RequestHead() {
    Headers& headers = forwarding_.request.headers;
    const std::string& body = forwarding_.request.body;
    if (const auto length = downstream_.request->content_length()) {
      SetContentLength(*length, headers);
    } else if (!has_body_ && !body.empty()) {
      SetContentLength(body.size(), headers);
    } else {
      headers.Remove("Content-Length");
      if (has_body_) headers.Add("Transfer-Encoding", "chunked");
    }
    if (headers.Has("Upgrade")) headers.Set("Connection", "Upgrade");
    std::string head = SerializeHead(forwarding_.request) + "\r\n";
    // Only a body in chunks is ever read in part.
    if (has_body_ && !body.empty())
      absl::StrAppend(&head, absl::Hex(body.size()), "\r\n", body, "\r\n");
    return head;
  }

  // Such a body fits in the socket, so writing it never waits for the server.
  bool HasSmallBodyAtHand() const {
    const std::optional<uint64_t> length =
        downstream_.request->content_length();
    return length &&
           *length <=
               std::min(downstream_.connection->buffered().size(), kSmallBody);
  }

  // REQUIRES: it has none, or HasSmallBodyAtHand.
  absl::string_view TakeBody() const {
    if (!has_body_) return forwarding_.request.body;
    MessageReader<HttpRequest>& request = *downstream_.request;
    request.LendBody();
    const absl::Status status = request.TryReadBody(*downstream_.connection);
    FRESHET_CHECK(status.ok() && request.done());
    return request.piece();
  }

  Task<absl::Status> SendOn(
      const std::shared_ptr<Connection>& connection) override {
    if (downstream_.has_left()) co_return GivenUpError();
    upstream_ = connection;
    const std::stop_callback give_up(downstream_.mailbox->departure.get_token(),
                                     [this] { upstream_->Close(); });
    upstream_->SetStallLimit(pool_->options().timeout);
    absl::Status status;
    // A request with a body is sent only once.
    if (has_body_ && !HasSmallBodyAtHand()) {
      upload_ = std::make_shared<Upload>(
          Upload{downstream_.request, downstream_.connection, upstream_,
                 std::move(request_head_)});
      Spawn(pool_->loop(), RunUpload(upload_));
    } else {
      const Connection::Parts parts = {request_head_, TakeBody()};
      status = co_await upstream_->Write(parts);
      // If the server would not take the body, its response may say why.
      if (has_body_ && !absl::IsDeadlineExceeded(status))
        status = absl::OkStatus();
    }
    while (status.ok()) {
      if (!downstream_.response) downstream_.response.emplace();
      response_ = &*downstream_.response;
      response_->Reset(downstream_.headless);
      status = co_await response_->ReadHead(*upstream_);
      HttpResponse& response = response_->message();
      if (!status.ok() || response.status >= 200) break;
      if (response.status == 101) {
        if (forwarding_.request.headers.Has("Upgrade")) break;
        co_return absl::InvalidArgumentError("it switched protocols unasked");
      }
      // A client that waits for a 100 has said that it takes one.
      if (downstream_.TakesInterim() ||
          (response.status == 100 && downstream_.request->is_http11() &&
           forwarding_.request.headers.ListHas("Expect", "100-continue"))) {
        response.headers.RemoveHopByHop();
        const std::string interim =
            SerializeHead(response.status, response.headers) + "\r\n";
        status = co_await downstream_.connection->Write(interim);
      }
    }
    co_return status;
  }

  bool MaySendAgain() override { return !downstream_.has_left(); }
  bool has_response_begun() const override {
    return response_ != nullptr && response_->started();
  }
  int response_status() const override { return response_->message().status; }

  void ReportFailure(const absl::Status& status) const {
    if (!upload_ || upload_->reader_fault.ok())
      return forwarding_.on_failure(pool_->DescribeFailure(*this, status));
    Responder(downstream_.mailbox)
        .Send(TextResponse(400, absl::StrCat("bad request body: ",
                                             upload_->reader_fault.message())));
  }

  Task<void> Capture(const Capturing& capturing) {
    const absl::Status status =
        co_await response_->ReadWholeBody(*upstream_, capturing.max_body);
    if (status.ok()) {
      ReleaseUpstream();
      capturing.done(std::move(response_->message()));
    } else {
      capturing.done(pool_->DescribeFailure(*this, status));
    }
  }

  // REQUIRES: the response has been read to its end.
  void ReleaseUpstream() {
    FRESHET_CHECK(response_->done());
    if (response_->keep_alive() && (!upload_ || upload_->finished)) {
      pool_->Release(*this, std::exchange(upstream_, nullptr),
                     response_->idle_timeout());
    }
  }

  void AllowSilence() const {
    upstream_->SetStallLimit(
        std::max(kLongestSilence, pool_->options().timeout));
    downstream_.connection->SetStallLimit(kLongestSilence);
  }

  Task<bool> RelayResponse() {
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
      Spawn(pool_->loop(),
            CloseWhenReaderLeaves(downstream_.connection, upstream_));
    }
    if (length) SetContentLength(*length, response.headers);
    if (chunked) response.headers.Add("Transfer-Encoding", "chunked");

    std::string head = SerializeHead(response.status, response.headers);
    absl::StrAppend(&head, downstream_.HeadEnd(keep_alive));
    const CopyOutcome outcome = co_await CopyBody(
        head, *response_, *upstream_, *downstream_.connection, chunked);
    if (outcome.status.ok() && !is_stream) ReleaseUpstream();
    // Where the close marks the end, only a reset shows that it came early.
    if (!outcome.status.ok() && open_ended && !chunked)
      downstream_.connection->Reset();
    co_return outcome.status.ok() && keep_alive;
  }

  Task<void> Tunnel() {
    const HttpResponse& response = response_->message();
    const std::string head = SerializeHead(101, response.headers) + "\r\n";
    const absl::Status status = co_await downstream_.connection->Write(head);
    if (!status.ok()) co_return;
    AllowSilence();
    Spawn(pool_->loop(), Pipe(downstream_.connection, upstream_));
    co_await Pipe(upstream_, downstream_.connection);
    downstream_.connection->Close();
  }

  Downstream& downstream_;
  Forwarding& forwarding_;
  const std::shared_ptr<ConnectionPool> pool_;
  const bool has_body_;
  std::string request_head_;
  std::shared_ptr<Connection> upstream_;
  std::shared_ptr<Upload> upload_;
  MessageReader<HttpResponse>* response_ = nullptr;  // The downstream's.
};

}  // namespace

Task<bool> Proxy(Downstream& downstream, Forwarding& forwarding) {
  ProxyExchange exchange(downstream, forwarding);
  co_return co_await exchange.Run();
}

}  // namespace freshet
