#ifndef FRESHET_TESTS_BENCH_BARE_SERVER_H_
#define FRESHET_TESTS_BENCH_BARE_SERVER_H_

#include <atomic>
#include <cstdint>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "net/address.h"

namespace freshet {

// A thread that does no more than a server must: one read and one write for
// each request, woken by epoll. It parses nothing.
class BareServer {
 public:
  // Answers each read that ends in the byte `last` with `reply`, and closes if
  // that says so.
  BareServer(char last, std::string reply);
  // Copies bytes both ways, with a connection to `origin` for each of its own.
  explicit BareServer(const Address& origin);
  ~BareServer();

  const Address& address() const { return address_; }
  uint64_t replies() const { return replies_; }
  double CpuSeconds();

 private:
  BareServer(char last, std::string reply, std::optional<Address> origin);
  void Run();
  void Accept();
  void Watch(int socket, int destination);
  void Close(int socket);

  const char last_;
  const std::string reply_;
  const std::optional<Address> origin_;
  const int listener_;
  const int epoll_;
  Address address_;
  std::vector<int> destinations_;  // By socket: where it writes to, or -1.
  std::atomic<uint64_t> replies_ = 0;
  std::atomic<bool> is_stopping_ = false;
  std::thread thread_;
};

// A blocking socket without Nagle's algorithm. It throws if it cannot connect.
int ConnectOnLoopback(const Address& address);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_BARE_SERVER_H_
