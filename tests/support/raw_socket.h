// Blocking loopback sockets, for bytes that no well-behaved client would send.

#ifndef FRESHET_TESTS_SUPPORT_RAW_SOCKET_H_
#define FRESHET_TESTS_SUPPORT_RAW_SOCKET_H_

#include <cstddef>
#include <functional>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/string_view.h"
#include "net/address.h"

namespace freshet {

// Each call gives up after 30 s.
class RawSocket {
 public:
  explicit RawSocket(const Address& address);
  explicit RawSocket(int descriptor);
  RawSocket(const RawSocket&) = delete;
  RawSocket& operator=(const RawSocket&) = delete;
  ~RawSocket();

  bool connected() const { return connected_; }
  bool Send(absl::string_view bytes) const;
  void EndSending() const;
  // Up to and including `end`; or all that came, if the peer closes first.
  std::string ReadUntil(absl::string_view end);
  std::string ReadHead() { return ReadUntil("\r\n\r\n"); }
  std::string ReadToEnd() { return ReadUntil("\xFF never \xFF"); }
  // Whatever is next. Empty at the end.
  std::string ReadSome();
  // Whether a read has found the connection reset, rather than closed.
  bool was_reset() const { return was_reset_; }

 private:
  int descriptor_;
  bool connected_ = true;
  bool was_reset_ = false;
  std::string buffered_;
};

// Runs `serve` on a thread of its own for each connection.
class RawServer {
 public:
  explicit RawServer(std::function<void(RawSocket&)> serve);
  // Waits for the connections to end.
  ~RawServer();

  BaseUrl url() const { return {.address = address_}; }

 private:
  int listener_;
  Address address_;
  std::thread acceptor_;
};

// A port that was free a moment ago, for programs that cannot bind port 0.
Address FreeAddress();

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_RAW_SOCKET_H_
