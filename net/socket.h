#ifndef FRESHET_NET_SOCKET_H_
#define FRESHET_NET_SOCKET_H_

#include <sys/socket.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "base/descriptor.h"
#include "base/task.h"

namespace freshet {

struct SocketAddress {
  // Nothing unless `ip` is an address in figures.
  static std::optional<SocketAddress> OfIp(const std::string& ip,
                                           uint16_t port);
  static SocketAddress OfPath(const std::string& path);

  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }
  // As ParseIpAddress gives it. Empty for a Unix socket.
  std::string Ip() const;
  uint16_t Port() const;
  // A non-blocking socket of its family, without Nagle's algorithm.
  Descriptor NewSocket() const;

  sockaddr_storage storage = {};
  socklen_t size = sizeof storage;
};

// The Unavailable error for an errno.
absl::Status SystemError(int number);
// What an operation gives once its own side has closed the socket.
absl::Status GivenUpError();

// What came of an attempt that does not block.
struct IoResult {
  size_t bytes = 0;
  // If not zero, try again after this: EPOLLIN or EPOLLOUT.
  uint32_t awaits = 0;
  // The end of the stream is an OutOfRange error.
  absl::Status status = absl::OkStatus();
};

// A non-blocking socket, on which one task may read while another writes. It
// remembers that a short read has emptied it, so it makes no read that would
// find nothing. Use it on its loop's thread only.
class Socket final : private EventLoop::Watcher {
 public:
  enum Role : uint8_t { kReader, kWriter };

  Socket(EventLoop& loop, Descriptor descriptor)
      : loop_(loop), descriptor_(std::move(descriptor)) {}
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket() { Close(); }

  // `address` must be of the socket's family.
  Task<absl::Status> Connect(SocketAddress address);
  IoResult Receive(absl::Span<char> space);
  // With `more`, a part of a packet is held back until the next send or the
  // close.
  IoResult Send(absl::Span<const absl::string_view> parts, bool more = false);
  IoResult SendFile(int file, size_t offset, size_t size);

  // Waits for `events`, or only for the loop's next turn if there are none. The
  // wait may end early, so try again after it.
  auto Until(Role role, uint32_t events) {
    struct Awaiter : std::suspend_always {
      void await_suspend(std::coroutine_handle<> caller) const {
        socket->Park(caller, role, events);
      }
      Socket* socket;
      Role role;
      uint32_t events;
    };
    return Awaiter{{}, this, role, events};
  }
  // Ends a wait in progress.
  void Interrupt(Role role) { roles_[role].parking.Wake(loop_); }

  // Whether a read would give bytes, the end or an error.
  bool HasInput();
  // The same, as of the loop's last look. It seldom needs a system call.
  bool HadInput() { return (may_have_input_ || watched_ == 0) && HasInput(); }

  // `listener` is called when the peer ends its stream, or at once if it has,
  // and again if it resets the connection. It must not destroy the socket. Null
  // ends that.
  void OnHangUp(std::function<void(bool is_reset)> listener);

  // Has Send take no more while about this many bytes wait to leave.
  void LimitUnsent(int bytes);

  void EndSending();
  // Ends the waits. All attempts then fail.
  void Close();
  // Closes so that the peer sees an error, not the end of the stream.
  void Reset();

  bool is_open() const { return descriptor_.is_open(); }
  EventLoop& loop() const { return loop_; }

 private:
  struct Waiting {
    Parking parking;
    uint32_t events = 0;
  };

  void Watch(uint32_t events);
  void Park(std::coroutine_handle<> task, Role role, uint32_t events);
  void OnReady(uint32_t events) override;

  EventLoop& loop_;
  Descriptor descriptor_;
  std::array<Waiting, 2> roles_;
  std::function<void(bool)> on_hang_up_;
  uint32_t watched_ = 0;  // Nothing is watched until the first wait.
  bool may_have_input_ = true;
  bool has_ended_ = false;  // Then reads never block again.
};

}  // namespace freshet

#endif  // FRESHET_NET_SOCKET_H_
