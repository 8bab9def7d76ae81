#include "net/connection.h"

#include <algorithm>
#include <utility>

#include "net/tls_stream.h"

namespace freshet {
namespace {

// A peer that keeps up would otherwise have the thread to itself.
constexpr int kAttemptsInATurn = 16;

bool IsEmpty(const Connection::Parts& parts) {
  return std::ranges::all_of(parts, &absl::string_view::empty);
}

IoResult Skip(Socket& socket) {
  std::array<char, 16 << 10> sink;
  return socket.Receive(absl::MakeSpan(sink));
}

void RemoveWritten(size_t count, Connection::Parts& parts) {
  for (absl::string_view& part : parts) {
    const size_t taken = std::min(count, part.size());
    part.remove_prefix(taken);
    count -= taken;
  }
}

}  // namespace

// Socket::Until, under the time limit.
class Connection::Pause : public std::suspend_always {
 public:
  Pause(Connection& connection, Socket::Role role, uint32_t events)
      : connection_(connection), role_(role), events_(events) {}

  void await_suspend(std::coroutine_handle<> caller) const {
    ++connection_.waits_;
    connection_.attempts_ = 0;
    if (connection_.stall_limit_ > Duration::zero())
      connection_.deadline_ = Now() + connection_.stall_limit_;
    connection_.Watch();
    connection_.socket_.Until(role_, events_).await_suspend(caller);
  }
  void await_resume() const { --connection_.waits_; }

 private:
  Connection& connection_;
  const Socket::Role role_;
  const uint32_t events_;
};

Connection::Connection(EventLoop& loop, Descriptor socket)
    : socket_(loop, std::move(socket)),
      opened_at_(Now()),
      watchdog_(loop, [this] { OnWatchdog(); }) {}

Connection::~Connection() { Close(); }

Task<absl::Status> Connection::StartTls(std::shared_ptr<TlsPeer> peer,
                                        const TlsContext& tls) {
  tls_ = std::make_unique<TlsStream>(socket_, tls, std::move(peer));
  return Handshake();
}

Task<absl::Status> Connection::AcceptTls(const TlsContext& tls) {
  tls_ = std::make_unique<TlsStream>(socket_, tls);
  return Handshake();
}

Task<absl::Status> Connection::Handshake() {
  while (true) {
    IoResult result = tls_->Handshake();
    if (result.awaits == 0) co_return Conclude(result);
    co_await Pause(*this, Socket::kReader, result.awaits);
  }
}

void Connection::SetDeadline(Instant deadline) {
  stall_limit_ = {};
  deadline_ = deadline;
  if (waits_ > 0) Watch();
}

void Connection::SetStallLimit(Duration limit) {
  if (waits_ > 0) SetDeadline(Now() + limit);
  stall_limit_ = limit;
}

void Connection::Watch() {
  if (deadline_ < watched_until_) watchdog_.Set(watched_until_ = deadline_);
}

void Connection::OnWatchdog() {
  watched_until_ = kNever;
  if (waits_ == 0) return;
  if (Now() < deadline_) return Watch();
  timed_out_ = true;
  socket_.Close();
}

bool Connection::HasHadItsTurn() { return ++attempts_ > kAttemptsInATurn; }

absl::Status Connection::Conclude(IoResult& result) {
  if (timed_out_) return absl::DeadlineExceededError("timed out");
  if (waits_ > 0 && stall_limit_ > Duration::zero())
    deadline_ = Now() + stall_limit_;
  return std::move(result.status);
}

Task<absl::Status> Connection::Fill() {
  if (HasHadItsTurn()) co_await Pause(*this, Socket::kReader, 0);
  while (discards_ == 0) {
    const absl::Span<char> space = buffer_.MakeRoom();
    IoResult result = tls_ ? tls_->Receive(space) : socket_.Receive(space);
    buffer_.Extend(result.bytes);
    if (result.awaits == 0) {
      co_await KeepInStep(socket_.loop());
      co_return Conclude(result);
    }
    buffer_.Shelve();
    co_await Pause(*this, Socket::kReader, result.awaits);
  }
  co_return absl::UnavailableError("the rest is not wanted");
}

IoResult Connection::WriteSome(Parts& parts, Mirror mirror) {
  // Whoever closed it may have freed what the parts point into.
  if (!socket_.is_open()) return {.status = GivenUpError()};
  const absl::string_view last = parts.back();
  const auto ahead = absl::MakeConstSpan(parts).first(parts.size() - 1);
  IoResult result;
  if (tls_) {
    result = tls_->Send(parts);
  } else if (mirror.file < 0 || last.empty()) {
    result = socket_.Send(parts, expects_close_);
  } else if (std::ranges::all_of(ahead, &absl::string_view::empty)) {
    result =
        socket_.SendFile(mirror.file, last.data() - mirror.start, last.size());
  } else {
    result = socket_.Send(ahead, true);
  }
  RemoveWritten(result.bytes, parts);
  return result;
}

Task<absl::Status> Connection::Write(Parts parts, Mirror mirror) {
  co_await KeepInStep(socket_.loop());
  while (!IsEmpty(parts)) {
    if (HasHadItsTurn()) co_await Pause(*this, Socket::kWriter, 0);
    IoResult result = WriteSome(parts, mirror);
    if (result.awaits != 0) {
      co_await Pause(*this, Socket::kWriter, result.awaits);
    } else if (absl::Status status = Conclude(result); !status.ok()) {
      co_return status;
    }
  }
  co_await KeepInStep(socket_.loop());
  co_return absl::OkStatus();
}

Task<void> Connection::DiscardInput() {
  const int discards = ++discards_;
  socket_.Interrupt(Socket::kReader);
  while (discards == discards_) {
    IoResult result = Skip(socket_);
    if (!Conclude(result).ok()) break;
    if (result.awaits != 0 || HasHadItsTurn())
      co_await Pause(*this, Socket::kReader, result.awaits);
  }
  Close();
}

const TlsPeer* Connection::tls_peer() const {
  return tls_ ? tls_->peer() : nullptr;
}

bool Connection::WasCut() const { return tls_ && tls_->was_cut(); }

void Connection::EndSending() {
  if (tls_) tls_->EndSending();
  socket_.EndSending();
}

void Connection::Close() {
  if (tls_ && socket_.is_open()) tls_->EndSending();
  socket_.Close();
}

bool Connection::HoldsInput() const {
  return !buffered().empty() || (tls_ && tls_->HasInput());
}

}  // namespace freshet
