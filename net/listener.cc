#include "net/listener.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/un.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <mutex>
#include <numeric>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "net/name_resolver.h"

namespace freshet {
namespace {

constexpr Duration kPauseAfterFailure = std::chrono::milliseconds(50);

std::vector<int> InheritedSockets() {
  constexpr int kFirst = 3;
  const auto number = [](const char* name) {
    const char* text = std::getenv(name);
    int value = 0;
    return text != nullptr && absl::SimpleAtoi(text, &value) ? value : 0;
  };
  std::vector<int> sockets(number("LISTEN_PID") == getpid()
                               ? std::clamp(number("LISTEN_FDS"), 0, 64)
                               : 0);
  std::iota(sockets.begin(), sockets.end(), kFirst);
  return sockets;
}

Address AddressOf(int socket) {
  SocketAddress local;
  getsockname(socket, local.get(), &local.size);
  if (local.storage.ss_family != AF_UNIX) return {local.Ip(), local.Port()};
  return {
      .host = {},
      .unix_path = reinterpret_cast<const sockaddr_un*>(local.get())->sun_path};
}

// A socket file that nobody listens on was left by a crash.
void RemoveIfAbandoned(const std::string& path) {
  std::error_code ignored;
  if (!std::filesystem::is_socket(path, ignored)) return;
  SocketAddress address = SocketAddress::OfPath(path);
  const Descriptor probe = address.NewSocket();
  if (connect(probe.get(), address.get(), address.size) != 0 &&
      errno == ECONNREFUSED)
    unlink(path.c_str());
}

absl::StatusOr<SocketAddress> LocalAddress(const Address& address) {
  if (!address.unix_path.empty())
    return SocketAddress::OfPath(address.unix_path);
  const absl::StatusOr<IpAddresses> found = SystemLookUp(address.host);
  if (!found.ok()) return found.status();
  for (const std::string& ip : *found) {
    if (const auto local = SocketAddress::OfIp(ip, address.port)) return *local;
  }
  return absl::UnavailableError("its name has no address");
}

}  // namespace

Descriptor Listener::Inherit(Address& address, bool takes_any) {
  static std::mutex mutex;
  static auto& sockets = *new std::vector(InheritedSockets());
  const std::lock_guard lock(mutex);
  auto found = std::ranges::find_if(sockets, [&](int socket) {
    const Address own = AddressOf(socket);
    return own.port == address.port && own.unix_path == address.unix_path;
  });
  if (found == sockets.end() && takes_any) found = sockets.begin();
  if (found == sockets.end()) return Descriptor();
  Descriptor socket(*found);
  sockets.erase(found);
  address = AddressOf(socket.get());
  fcntl(socket.get(), F_SETFD, FD_CLOEXEC);
  fcntl(socket.get(), F_SETFL, O_NONBLOCK);
  // Connections inherit this, as they do from a socket of our own.
  const int on = 1;
  setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return socket;
}

absl::StatusOr<Descriptor> Listener::Bind(Address& address) {
  absl::StatusOr<SocketAddress> local = LocalAddress(address);
  if (!local.ok()) return local.status();
  if (!address.unix_path.empty()) RemoveIfAbandoned(address.unix_path);
  // Connections inherit its options.
  Descriptor socket = local->NewSocket();
  const int on = 1;
  if (!socket.is_open() ||
      setsockopt(socket.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      bind(socket.get(), local->get(), local->size) != 0 ||
      listen(socket.get(), SOMAXCONN) != 0 ||
      getsockname(socket.get(), local->get(), &local->size) != 0)
    return SystemError(errno);
  if (address.unix_path.empty()) address.port = local->Port();
  return socket;
}

absl::StatusOr<std::vector<Descriptor>> Listener::BindAll(Address& address) {
  absl::StatusOr<IpAddresses> ips = SystemLookUp(address.host);
  if (!ips.ok()) return ips.status();
  // Once the first is bound for both families, the second fails.
  if (address.host == "0.0.0.0" || address.host == "::")
    *ips = {"::", "0.0.0.0"};
  std::vector<Descriptor> sockets;
  absl::Status status;
  for (const std::string& ip : *ips) {
    Address one{ip, address.port};
    absl::StatusOr<Descriptor> socket = Bind(one);
    status.Update(socket.status());
    // Another server has the port, on one address at least.
    if (socket.status() == SystemError(EADDRINUSE) && sockets.empty()) break;
    if (!socket.ok()) continue;
    address.port = one.port;
    sockets.push_back(*std::move(socket));
  }
  if (sockets.empty()) return status;
  return sockets;
}

// Level-triggered, with one accept for each event, since an accept that finds
// nothing costs as much as one that succeeds.
void Listener::Start() {
  if (socket_.is_open() && !loop_.Watch(socket_.get(), EPOLLIN, *this))
    Pause(errno);
}

void Listener::Close() {
  if (socket_.is_open()) loop_.Forget(socket_.get());
  socket_ = Descriptor();
}

void Listener::OnReady(uint32_t /*events*/) {
  SocketAddress peer;
  Descriptor socket(accept4(socket_.get(), peer.get(), &peer.size,
                            SOCK_NONBLOCK | SOCK_CLOEXEC));
  if (socket.is_open()) return on_connection_(std::move(socket), peer);
  if (errno != EAGAIN && errno != ECONNABORTED && errno != EPROTO) Pause(errno);
}

void Listener::Pause(int error) {
  warning_.Log(Now(), absl::StrCat("cannot accept a connection: ",
                                   SystemError(error).message()));
  std::ignore = loop_.Watch(socket_.get(), 0, *this);
  pause_.Set(Now() + kPauseAfterFailure);
}

}  // namespace freshet
