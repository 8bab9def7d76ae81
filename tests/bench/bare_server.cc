#include "tests/bench/bare_server.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <stdexcept>
#include <utility>

#include "absl/strings/match.h"
#include "tests/bench/cpu_time.h"

namespace freshet {
namespace {

sockaddr_in Loopback(uint16_t port) {
  return {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}};
}

int NewSocket() {
  const int descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  const int on = 1;
  setsockopt(descriptor, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return descriptor;
}

}  // namespace

int ConnectOnLoopback(const Address& address) {
  const int descriptor = NewSocket();
  const sockaddr_in peer = Loopback(address.port);
  if (connect(descriptor, reinterpret_cast<const sockaddr*>(&peer),
              sizeof peer) != 0)
    throw std::runtime_error("cannot connect to " + address.ToString());
  return descriptor;
}

BareServer::BareServer(char last, std::string reply)
    : BareServer(last, std::move(reply), std::nullopt) {}

BareServer::BareServer(const Address& origin) : BareServer(0, "", origin) {}

BareServer::BareServer(char last, std::string reply,
                       std::optional<Address> origin)
    : last_(last),
      reply_(std::move(reply)),
      origin_(std::move(origin)),
      listener_(NewSocket()),
      epoll_(epoll_create1(EPOLL_CLOEXEC)) {
  sockaddr_in local = Loopback(0);
  socklen_t size = sizeof local;
  auto* generic = reinterpret_cast<sockaddr*>(&local);
  if (bind(listener_, generic, size) != 0 ||
      listen(listener_, SOMAXCONN) != 0 ||
      getsockname(listener_, generic, &size) != 0)
    throw std::runtime_error("the bare server cannot listen");
  address_ = {"127.0.0.1", ntohs(local.sin_port)};
  Watch(listener_, listener_);
  thread_ = std::thread([this] { Run(); });
}

BareServer::~BareServer() {
  is_stopping_ = true;
  thread_.join();
  for (int socket = 0; socket < std::ssize(destinations_); ++socket)
    Close(socket);
  close(epoll_);
}

double BareServer::CpuSeconds() {
  clockid_t clock = 0;
  pthread_getcpuclockid(thread_.native_handle(), &clock);
  return SecondsOn(clock);
}

void BareServer::Run() {
  const bool closes = absl::StrContains(reply_, "Connection: close\r\n");
  std::array<epoll_event, 128> events{};
  std::string buffer(64 << 10, '\0');
  while (!is_stopping_) {
    const int count = epoll_wait(epoll_, events.data(), events.size(), 100);
    for (int i = 0; i < count; ++i) {
      const int socket = events[i].data.fd;
      const int destination = destinations_[socket];
      if (socket == listener_) Accept();
      if (socket == listener_ || destination < 0) continue;
      const ssize_t size =
          recv(socket, buffer.data(), buffer.size(), MSG_DONTWAIT);
      if (size < 0 && errno == EAGAIN) continue;
      if (size > 0 && !origin_ && buffer[size - 1] != last_) continue;
      if (size > 0) {
        ++replies_;
        const absl::string_view bytes =
            origin_ ? absl::string_view(buffer.data(), size) : reply_;
        send(destination, bytes.data(), bytes.size(), MSG_NOSIGNAL);
      }
      if (size > 0 && !closes) continue;
      Close(socket);
      Close(destination);
    }
  }
}

void BareServer::Accept() {
  const int socket = accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC);
  if (socket < 0) return;
  const int destination = origin_ ? ConnectOnLoopback(*origin_) : socket;
  Watch(socket, destination);
  if (origin_) Watch(destination, socket);
}

void BareServer::Watch(int socket, int destination) {
  destinations_.resize(std::max<size_t>(destinations_.size(), socket + 1), -1);
  destinations_[socket] = destination;
  epoll_event event{EPOLLIN, {.fd = socket}};
  epoll_ctl(epoll_, EPOLL_CTL_ADD, socket, &event);
}

void BareServer::Close(int socket) {
  if (std::exchange(destinations_[socket], -1) >= 0) close(socket);
}

}  // namespace freshet
