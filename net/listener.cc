#include "net/listener.h"

#include <sys/epoll.h>

#include <cerrno>
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "net/name_resolver.h"

namespace freshet {
namespace {

constexpr Duration kPauseAfterFailure = std::chrono::milliseconds(50);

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
