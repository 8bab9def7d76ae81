#include "tests/support/raw_socket.h"

#include <arpa/inet.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <utility>

namespace freshet {
namespace {

sockaddr_in Loopback(uint16_t port) {
  sockaddr_in address{};
  address.sin_family = AF_INET;
  address.sin_port = htons(port);
  address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  return address;
}

Address BindToFreePort(int descriptor) {
  sockaddr_in address = Loopback(0);
  socklen_t size = sizeof address;
  auto* generic = reinterpret_cast<sockaddr*>(&address);
  if (bind(descriptor, generic, size) != 0 ||
      getsockname(descriptor, generic, &size) != 0) {
    std::abort();
  }
  return {"127.0.0.1", ntohs(address.sin_port)};
}

template <typename SocketAddress>
bool Connect(int descriptor, const SocketAddress& address) {
  return connect(descriptor, reinterpret_cast<const sockaddr*>(&address),
                 sizeof address) == 0;
}

}  // namespace

RawSocket::RawSocket(int descriptor) : descriptor_(descriptor) {
  const timeval limit{.tv_sec = 30, .tv_usec = 0};
  for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO}) {
    setsockopt(descriptor_, SOL_SOCKET, option, &limit, sizeof limit);
  }
}

RawSocket::RawSocket(const Address& address)
    : RawSocket(socket(address.unix_path.empty() ? AF_INET : AF_UNIX,
                       SOCK_STREAM, 0)) {
  sockaddr_un local{};
  local.sun_family = AF_UNIX;
  address.unix_path.copy(local.sun_path, sizeof local.sun_path - 1);
  connected_ = address.unix_path.empty()
                   ? Connect(descriptor_, Loopback(address.port))
                   : Connect(descriptor_, local);
}

RawSocket::~RawSocket() { close(descriptor_); }

bool RawSocket::Send(absl::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t count =
        send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (count <= 0) return false;
    bytes.remove_prefix(count);
  }
  return true;
}

std::string RawSocket::ReadSome() {
  if (!buffered_.empty()) return std::exchange(buffered_, {});
  std::string bytes(1 << 16, '\0');
  const ssize_t count = recv(descriptor_, bytes.data(), bytes.size(), 0);
  was_reset_ |= count < 0 && errno == ECONNRESET;
  bytes.resize(std::max<ssize_t>(count, 0));
  return bytes;
}

void RawSocket::EndSending() const { shutdown(descriptor_, SHUT_WR); }

std::string RawSocket::ReadUntil(absl::string_view end) {
  std::string bytes;
  for (std::string more = ReadSome(); !more.empty(); more = ReadSome()) {
    bytes += more;
    if (const size_t found = absl::string_view(bytes).find(end);
        found != std::string::npos) {
      buffered_ = bytes.substr(found + end.size());
      bytes.resize(found + end.size());
      break;
    }
  }
  return bytes;
}

RawServer::RawServer(std::function<void(RawSocket&)> serve)
    : listener_(socket(AF_INET, SOCK_STREAM, 0)),
      address_(BindToFreePort(listener_)) {
  listen(listener_, SOMAXCONN);
  acceptor_ = std::thread([this, serve = std::move(serve)] {
    std::vector<std::jthread> connections;
    for (int accepted = 0;
         (accepted = accept(listener_, nullptr, nullptr)) >= 0;) {
      connections.emplace_back([&serve, accepted] {
        RawSocket connection(accepted);
        serve(connection);
      });
    }
  });
}

RawServer::~RawServer() {
  shutdown(listener_, SHUT_RDWR);
  acceptor_.join();
  close(listener_);
}

Address FreeAddress() {
  const int descriptor = socket(AF_INET, SOCK_STREAM, 0);
  Address address = BindToFreePort(descriptor);
  close(descriptor);
  return address;
}

}  // namespace freshet
