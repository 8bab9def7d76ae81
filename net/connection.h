#ifndef FRESHET_NET_CONNECTION_H_
#define FRESHET_NET_CONNECTION_H_

#include <array>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "base/task.h"
#include "net/read_buffer.h"
#include "net/socket.h"
#include "net/tls_context.h"

namespace freshet {

class TlsStream;
struct TlsPeer;

// A byte stream over TCP, TLS or a Unix socket, with a read buffer and a time
// limit. One read and one write may be in progress at once. The end of the
// stream is an OutOfRange error, and a time-out is DeadlineExceeded, after
// which the connection is closed. Use it on its loop's thread only.
class Connection {
 public:
  using Parts = std::array<absl::string_view, 5>;
  // A file with the bytes that begin at `start`. The last of the parts lies
  // within those, and is sent from the file.
  struct Mirror {
    int file;
    const char* start;
  };
  static constexpr Mirror kNoMirror = {-1, nullptr};

  Connection(EventLoop& loop, Descriptor socket);
  ~Connection();

  // It has no time limit. Close ends it.
  Task<absl::Status> Connect(const SocketAddress& address) {
    return socket_.Connect(address);
  }
  // Does the client's handshake.
  Task<absl::Status> StartTls(std::shared_ptr<TlsPeer> peer,
                              const TlsContext& tls);
  // Does the server's handshake.
  Task<absl::Status> AcceptTls(const TlsContext& tls);

  Instant opened_at() const { return opened_at_; }
  // Null unless it is a client's, over TLS.
  const TlsPeer* tls_peer() const;
  // Whether TLS has ended without a close_notify, so that anybody on the way
  // may have ended it.
  bool WasCut() const;

  // Each of these replaces the other. A stall limit counts from the last byte
  // moved in either direction.
  void SetDeadline(Instant deadline);
  void SetStallLimit(Duration limit);

  // Adds at least one byte to `buffered`.
  Task<absl::Status> Fill();
  absl::string_view buffered() const { return buffer_.bytes(); }
  // The bytes stay valid until the next Fill or Rest.
  void Consume(size_t count) { buffer_.Consume(count); }

  // Writes all the parts, with one system call where the socket takes them.
  Task<absl::Status> Write(Parts parts, Mirror mirror = kNoMirror);
  Task<absl::Status> Write(absl::string_view text) {
    return Write(Parts{text});
  }
  // Writes what the socket takes at once, and removes that from the parts.
  absl::Status TryWrite(Parts& parts) {
    return WriteSome(parts, kNoMirror).status;
  }
  // The next Write is the last, so its end can share a packet with the close.
  void ExpectClose() { expects_close_ = true; }

  // Reads and drops input until it ends, then closes. It may be called while
  // another read is in progress. That one fails, as do all later ones.
  Task<void> DiscardInput();
  // Whether a read would not have to wait.
  bool HasInput() { return HoldsInput() || socket_.HasInput(); }
  // Whether it is open with nothing to read, as of the loop's last look.
  bool LooksIdle() { return !HoldsInput() && !socket_.HadInput(); }
  // Frees what an idle connection does not need.
  void Rest() { buffer_.Shelve(); }

  // These two are as Socket's.
  void LimitUnsent(int bytes) { socket_.LimitUnsent(bytes); }
  void OnHangUp(std::function<void(bool is_reset)> listener) {
    socket_.OnHangUp(std::move(listener));
  }

  void EndSending();
  // Ends all operations in progress.
  void Close();
  // Closes so that the peer sees an error, not the end of the stream.
  void Reset() { socket_.Reset(); }

 private:
  class Pause;

  bool HoldsInput() const;
  Task<absl::Status> Handshake();
  IoResult WriteSome(Parts& parts, Mirror mirror);
  // Counts an attempt. Returns whether other connections should have a turn
  // first.
  bool HasHadItsTurn();
  absl::Status Conclude(IoResult& result);
  void Watch();
  void OnWatchdog();

  Socket socket_;
  const Instant opened_at_;
  std::unique_ptr<TlsStream> tls_;
  ReadBuffer buffer_;
  int discards_ = 0;  // How many times DiscardInput has been called.
  int attempts_ = 0;  // Since the last wait.
  bool expects_close_ = false;

  // The watchdog is moved only when the deadline comes closer, so a busy
  // connection touches no timer.
  Timer watchdog_;
  Instant watched_until_ = kNever;
  Instant deadline_ = kNever;
  Duration stall_limit_{};
  int waits_ = 0;  // In progress.
  bool timed_out_ = false;
};

}  // namespace freshet

#endif  // FRESHET_NET_CONNECTION_H_
