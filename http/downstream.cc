#include "http/downstream.h"

#include <utility>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/string_view.h"
#include "base/wake_up.h"

namespace freshet {
namespace {

template <typename Kind>
void Deliver(const std::shared_ptr<Responder::Mailbox>& mailbox,
             Kind&& decision) {
  if (!mailbox->loop.IsCurrentThread()) {
    return mailbox->loop.Post(
        [mailbox, decision = std::forward<Kind>(decision)]() mutable {
          Deliver(mailbox, std::move(decision));
        });
  }
  if (mailbox->departure.stop_requested()) return;
  mailbox->decision.emplace(std::forward<Kind>(decision));
  mailbox->reader.Wake(mailbox->loop);
}

constexpr size_t kPieceSize = 128 << 10;
// Some clients end their stream with their request, and still read the answer.
constexpr Duration kLatestHalfClose = std::chrono::milliseconds(100);

// Nothing is written to the reader of a silent stream, so only a read shows
// that it has gone.
Task<void> AwaitDeparture(std::shared_ptr<Connection> reader,
                          std::shared_ptr<bool> has_left,
                          std::function<void()> wake) {
  co_await reader->DiscardInput();
  *has_left = true;
  wake();
}

// A body that is cut short ends the connection without its last bytes or its
// last chunk, so that the reader can tell.
Task<absl::Status> SendStream(const Downstream& downstream, const Reply& reply,
                              bool keep_alive) {
  const Reply::Stream& stream = *reply.stream;
  Connection& connection = *downstream.connection;
  EventLoop& loop = downstream.mailbox->loop;
  const bool chunked = !stream.has_length && downstream.request->is_http11();
  keep_alive =
      keep_alive && (stream.has_length || chunked) && !stream.may_be_silent;
  const std::string head =
      absl::StrCat(reply.head, reply.more_headers,
                   chunked ? "Transfer-Encoding: chunked\r\n" : "",
                   downstream.HeadEnd(keep_alive));
  absl::Status status = co_await connection.Write(head);
  const absl::Status must_close =
      absl::AbortedError("the connection ends with the stream");
  if (downstream.headless) co_return keep_alive ? status : must_close;

  const WakeUp wake_up(loop);
  const auto has_left = std::make_shared<bool>(false);
  if (stream.may_be_silent) {
    connection.SetStallLimit(kLongestSilence);
    Spawn(loop,
          AwaitDeparture(downstream.connection, has_left, wake_up.Call()));
  }
  while (status.ok() && !*has_left) {
    const BodyPiece piece = stream.source->Read(kPieceSize, wake_up.Call());
    if (piece.is_pending()) {
      co_await wake_up.Wait();
      continue;
    }
    const bool is_whole = piece.end && piece.end->ok();
    status =
        co_await WritePiece(connection, {}, piece.bytes, chunked, is_whole);
    if (is_whole) co_return keep_alive ? status : must_close;
    if (piece.end) break;
  }
  // Where the close marks the end, only a reset shows that it came early.
  if (!stream.has_length && !chunked) connection.Reset();
  co_return must_close;
}

}  // namespace

void Responder::Send(Reply reply) const { Deliver(mailbox_, std::move(reply)); }
void Responder::Relay() const { Deliver(mailbox_, std::monostate()); }
size_t Responder::worker() const { return mailbox_->worker; }

void Responder::Capture(size_t max_body, HttpClient::Callback done) const {
  Deliver(mailbox_, Capturing{max_body, std::move(done)});
}

void Responder::Open(
    std::function<void(std::shared_ptr<OpenStream>)> use) const {
  Deliver(mailbox_, Opening{std::move(use)});
}

void Responder::Forward(Forwarding forwarding) const {
  Deliver(mailbox_, std::move(forwarding));
}

void Responder::Hint(const Headers& hints) const {
  absl::StrAppend(&mailbox_->hints, SerializeHead(103, hints), "\r\n");
  mailbox_->reader.Wake(mailbox_->loop);
}

std::stop_token Responder::WatchReader() const {
  mailbox_->departure = {};
  return mailbox_->departure.get_token();
}

std::stop_token Responder::SetAside() const {
  mailbox_->is_set_aside = true;
  return WatchReader();
}

void Downstream::BeginWatch() const {
  if (!mailbox->departure.stop_possible()) return;
  connection->OnHangUp([this, until = Now() + kLatestHalfClose](bool is_reset) {
    if (!is_reset && !mailbox->is_set_aside && Now() < until) return;
    connection->Close();
    mailbox->departure.request_stop();
    mailbox->decision.reset();
    mailbox->reader.Wake(mailbox->loop);
  });
}

void Downstream::EndWatch() const {
  if (!mailbox->departure.stop_possible()) return;
  connection->OnHangUp(nullptr);
  if (!has_left()) mailbox->departure = std::stop_source(std::nostopstate);
}

Task<void> Downstream::AwaitDecision() const {
  const bool is_set_aside = mailbox->is_set_aside;
  if (is_set_aside) {
    --connections;
    connection->Rest();
  }
  while (!HasDecision() && !has_left()) {
    if (const std::string hints = std::exchange(mailbox->hints, {});
        !hints.empty()) {
      // A failure shows again when the response is written.
      if (TakesInterim()) (co_await connection->Write(hints)).IgnoreError();
      continue;
    }
    co_await mailbox->reader.Wait();
  }
  if (is_set_aside) ++connections;
}

absl::string_view Downstream::HeadEnd(bool keep_alive) const {
  if (!keep_alive) return "Connection: close\r\n\r\n";
  return request->is_http11() ? "\r\n" : "Connection: keep-alive\r\n\r\n";
}

Task<absl::Status> Downstream::Send(const Reply& reply, bool keep_alive) const {
  if (reply.stream) return SendStream(*this, reply, keep_alive);
  if (!keep_alive) connection->ExpectClose();
  const Connection::Parts parts = {reply.head,
                                   reply.more_headers,
                                   HeadEnd(keep_alive),
                                   {},
                                   headless ? absl::string_view() : reply.body};
  const Connection::Mirror mirror = {reply.file ? reply.file->get() : -1,
                                     reply.body.data()};
  return connection->Write(parts, mirror);
}

}  // namespace freshet
