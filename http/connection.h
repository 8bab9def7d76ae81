// Internal to http/: it includes Asio.

#ifndef FRESHET_HTTP_CONNECTION_H_
#define FRESHET_HTTP_CONNECTION_H_

#include <array>
#include <boost/asio/awaitable.hpp>
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/steady_timer.hpp>
#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "base/time.h"
#include "http/address.h"

namespace boost::asio::ssl {
class context;
}  // namespace boost::asio::ssl

namespace freshet {

// A byte stream over TCP, TLS or a Unix socket, with a read buffer and a time
// limit. One read and one write may be in progress at once. The end of the
// stream is an OutOfRange error, and a time-out is DeadlineExceeded, after
// which the connection is closed. Use it on its socket's thread only.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  using Socket = boost::asio::generic::stream_protocol::socket;
  using Parts = std::array<absl::string_view, 4>;
  template <typename T>
  using Task = boost::asio::awaitable<T>;

  // Must be owned by a shared_ptr.
  explicit Connection(Socket socket);
  ~Connection();

  // Does the client's handshake, and checks the certificate against `host`.
  Task<absl::Status> StartTls(const std::string& host,
                              boost::asio::ssl::context& tls);

  // Does the server's handshake.
  Task<absl::Status> AcceptTls(boost::asio::ssl::context& tls);

  Instant opened_at() const { return opened_at_; }

  // Each of these replaces the other. A stall limit counts from the last byte
  // moved in either direction.
  void SetDeadline(Instant deadline);
  void SetStallLimit(Duration limit);

  // Adds at least one byte to `buffered`.
  Task<absl::Status> Fill();

  // Reads into `buffered` and calls `take` after each read, until it returns
  // false. This is faster than a loop over Fill, because no coroutine is
  // resumed between reads, unless there is TLS.
  Task<absl::Status> FillWhile(absl::FunctionRef<bool()> take);

  absl::string_view buffered() const {
    return absl::string_view(buffer_).substr(begin_, end_ - begin_);
  }
  void Consume(size_t count) { begin_ += count; }

  // Writes all the parts, with one system call where the socket takes them.
  Task<absl::Status> Write(Parts parts);
  Task<absl::Status> Write(absl::string_view text) {
    return Write(Parts{text});
  }

  // Writes as much as the socket accepts without blocking, and removes that
  // from `parts`. Returns whether everything was written. A non-negative `file`
  // is a descriptor with the same bytes as `parts`, and is sent in their place.
  // Under TLS it writes nothing. REQUIRES: a read has been made.
  bool TryWrite(Parts& parts, int file);

  // Reads and drops input until it ends, then closes. It may be called while
  // another read is in progress, which it ends.
  Task<void> DiscardInput();

  // Whether an idle connection is open, with nothing to read.
  bool LooksReusable();
  void EndSending();
  // Ends all operations in progress.
  void Close();
  // Closes so that the peer sees an error, not the end of the stream.
  void Reset();

 private:
  struct Tls;

  template <typename Done>
  void FillThen(absl::FunctionRef<bool()> take, Done done);
  boost::asio::mutable_buffer MakeRoom();
  void Watch();
  void Begin();
  absl::Status End(const boost::system::error_code& error);

  Socket socket_;
  const Instant opened_at_;
  std::unique_ptr<Tls> tls_;
  std::string buffer_;
  size_t begin_ = 0;
  size_t end_ = 0;

  // The watchdog is moved only when the deadline comes closer, so a busy
  // connection touches no timer.
  boost::asio::steady_timer watchdog_;
  Instant watched_until_ = kNever;
  Instant deadline_ = kNever;
  Duration stall_limit_{};
  int operations_ = 0;
  bool timed_out_ = false;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_CONNECTION_H_
