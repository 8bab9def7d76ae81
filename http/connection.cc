#include "http/connection.h"

#include <sys/sendfile.h>
#include <sys/socket.h>

#include <algorithm>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <boost/asio/write.hpp>
#include <cerrno>
#include <cstdint>
#include <cstring>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "base/event_loop.h"

namespace freshet {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

constexpr size_t kFirstBufferSize = 4096;
// The buffer grows to this while reads fill it, and beyond only for a header.
constexpr size_t kBulkBufferSize = 65536;

auto Catching(error_code& error) {
  return asio::redirect_error(asio::use_awaitable, error);
}

void RemoveWritten(size_t count, Connection::Parts& parts) {
  for (absl::string_view& part : parts) {
    const size_t taken = std::min(count, part.size());
    part.remove_prefix(taken);
    count -= taken;
  }
}

void ExpectPeer(SSL* ssl, const std::string& host) {
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host.c_str()) == 1) {
    return;
  }
  SSL_set1_host(ssl, host.c_str());
  SSL_set_tlsext_host_name(ssl, host.c_str());
}

}  // namespace

struct Connection::Tls {
  Tls(Socket& socket, asio::ssl::context& context) : stream(socket, context) {}
  asio::ssl::stream<Socket&> stream;
};

Connection::Connection(Socket socket)
    : socket_(std::move(socket)),
      opened_at_(Now()),
      watchdog_(socket_.get_executor()) {}

Connection::~Connection() = default;

Connection::Task<absl::Status> Connection::StartTls(const std::string& host,
                                                    asio::ssl::context& tls) {
  error_code error;
  Begin();
  tls_ = std::make_unique<Tls>(socket_, tls);
  SSL* ssl = tls_->stream.native_handle();
  ExpectPeer(ssl, host);
  co_await tls_->stream.async_handshake(asio::ssl::stream_base::client,
                                        Catching(error));
  const absl::Status status = End(error);
  if (const int64_t verdict = SSL_get_verify_result(ssl);
      verdict != X509_V_OK) {
    co_return absl::UnavailableError(
        absl::StrCat("its certificate is not trusted: ",
                     X509_verify_cert_error_string(verdict)));
  }
  co_return status;
}

Connection::Task<absl::Status> Connection::AcceptTls(asio::ssl::context& tls) {
  error_code error;
  Begin();
  tls_ = std::make_unique<Tls>(socket_, tls);
  co_await tls_->stream.async_handshake(asio::ssl::stream_base::server,
                                        Catching(error));
  co_return End(error);
}

void Connection::SetDeadline(Instant deadline) {
  stall_limit_ = {};
  deadline_ = deadline;
  if (operations_ > 0) Watch();
}

void Connection::SetStallLimit(Duration limit) {
  SetDeadline(Now() + limit);
  stall_limit_ = limit;
}

void Connection::Watch() {
  if (deadline_ >= watched_until_) return;
  watched_until_ = deadline_;
  watchdog_.expires_at(deadline_);
  watchdog_.async_wait([weak = weak_from_this()](error_code error) {
    const std::shared_ptr<Connection> self = weak.lock();
    if (error || !self) return;
    self->watched_until_ = kNever;
    if (self->operations_ == 0) return;
    if (Now() < self->deadline_) return self->Watch();
    self->timed_out_ = true;
    self->Close();
  });
}

void Connection::Begin() {
  ++operations_;
  if (stall_limit_ > Duration::zero()) deadline_ = Now() + stall_limit_;
  Watch();
}

absl::Status Connection::End(const error_code& error) {
  --operations_;
  if (operations_ > 0 && stall_limit_ > Duration::zero()) {
    deadline_ = Now() + stall_limit_;
  }
  if (timed_out_) return absl::DeadlineExceededError("timed out");
  if (!error) return absl::OkStatus();
  // Many servers omit TLS's close_notify, so treat that as a normal end. HTTP's
  // framing detects a message that was really truncated.
  if (error == asio::error::eof ||
      error == asio::ssl::error::stream_truncated) {
    return absl::OutOfRangeError("the connection was closed");
  }
  return absl::UnavailableError(error.message());
}

asio::mutable_buffer Connection::MakeRoom() {
  const bool was_full = end_ == buffer_.size();
  if (begin_ > 0) {
    std::memmove(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
    end_ -= std::exchange(begin_, 0);
  }
  if (end_ == buffer_.size() ||
      (was_full && buffer_.size() < kBulkBufferSize)) {
    buffer_.resize(std::max(kFirstBufferSize, 2 * buffer_.size()));
  }
  return {buffer_.data() + end_, buffer_.size() - end_};
}

template <typename Done>
void Connection::FillThen(absl::FunctionRef<bool()> take, Done done) {
  socket_.async_read_some(
      MakeRoom(), [this, take, done = std::move(done)](error_code error,
                                                       size_t count) mutable {
        end_ += count;
        if (error || timed_out_ || !take()) return done(error);
        FillThen(take, std::move(done));
      });
}

Connection::Task<absl::Status> Connection::FillWhile(
    absl::FunctionRef<bool()> take) {
  while (tls_) {
    const absl::Status status = co_await Fill();
    if (!status.ok() || !take()) co_return status;
  }
  error_code error;
  auto token = Catching(error);
  const auto start = [this, take](auto done) {
    FillThen(take, std::move(done));
  };
  Begin();
  co_await asio::async_initiate<decltype(token), void(error_code)>(start,
                                                                   token);
  co_return End(error);
}

Connection::Task<absl::Status> Connection::Fill() {
  const asio::mutable_buffer space = MakeRoom();
  error_code error;
  size_t count = 0;
  Begin();
  if (tls_) {
    count = co_await tls_->stream.async_read_some(space, Catching(error));
  } else {
    count = co_await socket_.async_read_some(space, Catching(error));
  }
  end_ += count;
  co_return End(error);
}

Connection::Task<absl::Status> Connection::Write(Parts parts) {
  while (true) {
    std::array<asio::const_buffer, std::tuple_size_v<Parts>> buffers;
    size_t left = 0;
    for (size_t i = 0; i < parts.size(); ++i) {
      buffers[i] = asio::const_buffer(parts[i].data(), parts[i].size());
      left += parts[i].size();
    }
    if (left == 0) co_return absl::OkStatus();
    error_code error;
    size_t count = 0;
    Begin();
    if (tls_) {
      count = co_await tls_->stream.async_write_some(buffers, Catching(error));
    } else {
      count = co_await socket_.async_write_some(buffers, Catching(error));
    }
    if (absl::Status status = End(error); !status.ok()) co_return status;
    RemoveWritten(count, parts);
  }
}

// Errors are ignored here, because the caller's next Write reports them.
bool Connection::TryWrite(Parts& parts, int file) {
  if (tls_) return false;
  FRESHET_CHECK(!buffer_.empty());  // The first read allocates the buffer.
  std::array<iovec, std::tuple_size_v<Parts>> pieces{};
  size_t size = 0;
  for (size_t i = 0; i < parts.size(); ++i) {
    pieces[i] = {const_cast<char*>(parts[i].data()), parts[i].size()};
    size += parts[i].size();
  }
  msghdr message{};
  message.msg_iov = pieces.data();
  message.msg_iovlen = pieces.size();
  off_t start = 0;
  // Asio has made the socket non-blocking, in order to read the request.
  const ssize_t count =
      file >= 0 ? sendfile(socket_.native_handle(), file, &start, size)
                : sendmsg(socket_.native_handle(), &message,
                          MSG_DONTWAIT | MSG_NOSIGNAL);
  RemoveWritten(std::max<ssize_t>(count, 0), parts);
  return count == static_cast<ssize_t>(size);
}

Connection::Task<void> Connection::DiscardInput() {
  error_code error;
  socket_.cancel(error);
  std::string sink(kFirstBufferSize, '\0');
  Begin();
  while (!error) {
    co_await socket_.async_read_some(asio::buffer(sink), Catching(error));
  }
  End(error).IgnoreError();
  Close();
}

bool Connection::LooksReusable() {
  if (!socket_.is_open() || !buffered().empty()) return false;
  char byte = 0;
  return ::recv(socket_.native_handle(), &byte, 1, MSG_PEEK | MSG_DONTWAIT) <
             0 &&
         errno == EAGAIN;
}

void Connection::EndSending() {
  error_code ignored;
  socket_.shutdown(Socket::shutdown_send, ignored);
}

void Connection::Close() {
  error_code ignored;
  socket_.close(ignored);
}

void Connection::Reset() {
  error_code ignored;
  socket_.set_option(Socket::linger(true, 0), ignored);
  Close();
}

}  // namespace freshet
