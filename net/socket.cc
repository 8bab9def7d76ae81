#include "net/socket.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/sendfile.h>
#include <sys/un.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "net/address.h"

namespace freshet {
namespace {

constexpr uint32_t kFailures = EPOLLERR | EPOLLHUP;

// Up to this size, copying the parts together costs less than having the kernel
// gather them.
constexpr size_t kMostJoined = 4096;
constexpr size_t kMostParts = 8;

IoResult ResultOf(ssize_t count, uint32_t awaits) {
  if (count >= 0) return {.bytes = static_cast<size_t>(count)};
  if (errno == EAGAIN) return {.awaits = awaits};
  return {.status = errno == EBADF ? GivenUpError() : SystemError(errno)};
}

}  // namespace

std::optional<SocketAddress> SocketAddress::OfIp(const std::string& ip,
                                                 uint16_t port) {
  addrinfo hints{};
  hints.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV;
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* found = nullptr;
  if (getaddrinfo(ip.c_str(), absl::StrCat(port).c_str(), &hints, &found) != 0)
    return std::nullopt;
  SocketAddress address{.size = found->ai_addrlen};
  std::memcpy(&address.storage, found->ai_addr, found->ai_addrlen);
  freeaddrinfo(found);
  return address;
}

SocketAddress SocketAddress::OfPath(const std::string& path) {
  SocketAddress address{.size = sizeof(sockaddr_un)};
  auto& local = reinterpret_cast<sockaddr_un&>(address.storage);
  local.sun_family = AF_UNIX;
  path.copy(local.sun_path, sizeof local.sun_path - 1);
  return address;
}

std::string SocketAddress::Ip() const {
  if (storage.ss_family == AF_INET) {
    const uint32_t ip =
        ntohl(reinterpret_cast<const sockaddr_in&>(storage).sin_addr.s_addr);
    return absl::StrCat(ip >> 24, ".", ip >> 16 & 255, ".", ip >> 8 & 255, ".",
                        ip & 255);
  }
  if (storage.ss_family != AF_INET6) return "";
  std::array<char, INET6_ADDRSTRLEN> text{};
  inet_ntop(AF_INET6, &reinterpret_cast<const sockaddr_in6&>(storage).sin6_addr,
            text.data(), text.size());
  return ParseIpAddress(text.data()).value_or("");
}

uint16_t SocketAddress::Port() const {
  return ntohs(storage.ss_family == AF_INET
                   ? reinterpret_cast<const sockaddr_in&>(storage).sin_port
                   : reinterpret_cast<const sockaddr_in6&>(storage).sin6_port);
}

Descriptor SocketAddress::NewSocket() const {
  Descriptor made(
      socket(storage.ss_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  const int on = 1;
  if (made.is_open() && storage.ss_family != AF_UNIX)
    setsockopt(made.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return made;
}

absl::Status SystemError(int number) {
  return absl::UnavailableError(std::system_category().message(number));
}

absl::Status GivenUpError() {
  return absl::UnavailableError("the connection was given up");
}

// Asking again gives the outcome of the first call.
Task<absl::Status> Socket::Connect(SocketAddress address) {
  while (connect(descriptor_.get(), address.get(), address.size) != 0 &&
         errno != EISCONN) {
    if (errno != EINPROGRESS && errno != EALREADY) co_return SystemError(errno);
    co_await Until(kWriter, EPOLLOUT);
  }
  co_return absl::OkStatus();
}

IoResult Socket::Receive(absl::Span<char> space) {
  if (!may_have_input_) return {.awaits = EPOLLIN};
  const ssize_t count = recv(descriptor_.get(), space.data(), space.size(), 0);
  if (count == 0)
    return {.status = absl::OutOfRangeError("the connection was closed")};
  IoResult result = ResultOf(count, EPOLLIN);
  // Whatever comes after this is a new event.
  if (result.status.ok() && result.bytes < space.size())
    may_have_input_ = has_ended_;
  return result;
}

IoResult Socket::Send(absl::Span<const absl::string_view> parts, bool more) {
  FRESHET_CHECK(parts.size() <= kMostParts);
  const int flags = MSG_NOSIGNAL | (more ? MSG_MORE : 0);
  size_t size = 0;
  for (const absl::string_view part : parts) size += part.size();
  if (size <= kMostJoined) {
    std::array<char, kMostJoined> joined;
    char* next = joined.data();
    for (const absl::string_view part : parts)
      next += part.copy(next, part.size());
    return ResultOf(send(descriptor_.get(), joined.data(), size, flags),
                    EPOLLOUT);
  }
  std::array<iovec, kMostParts> pieces{};
  msghdr message{};
  message.msg_iov = pieces.data();
  for (const absl::string_view part : parts) {
    if (!part.empty())
      pieces[message.msg_iovlen++] = {const_cast<char*>(part.data()),
                                      part.size()};
  }
  return ResultOf(sendmsg(descriptor_.get(), &message, flags), EPOLLOUT);
}

IoResult Socket::SendFile(int file, size_t offset, size_t size) {
  auto start = static_cast<off_t>(offset);
  const ssize_t count = sendfile(descriptor_.get(), file, &start, size);
  if (count == 0) return {.status = absl::DataLossError("a file is too short")};
  return ResultOf(count, EPOLLOUT);
}

void Socket::Watch(uint32_t events) {
  if ((events & ~watched_) == 0) return;
  watched_ |= events | EPOLLIN;
  if (!descriptor_.is_open() ||
      !loop_.Watch(descriptor_.get(), watched_ | EPOLLRDHUP | EPOLLET, *this))
    Close();
}

void Socket::OnHangUp(std::function<void(bool is_reset)> listener) {
  on_hang_up_ = std::move(listener);
  if (!on_hang_up_) return;
  Watch(EPOLLIN);
  if (has_ended_) on_hang_up_(false);
}

void Socket::Park(std::coroutine_handle<> task, Role role, uint32_t events) {
  Watch(events);
  roles_[role].events = events;
  if (events == 0 || !descriptor_.is_open()) return loop_.Post(task);
  roles_[role].parking.Wait().await_suspend(task);
}

void Socket::OnReady(uint32_t events) {
  has_ended_ |= (events & (EPOLLRDHUP | kFailures)) != 0;
  may_have_input_ |= has_ended_ || (events & EPOLLIN) != 0;
  if (has_ended_ && on_hang_up_) on_hang_up_((events & kFailures) != 0);
  // The socket may be gone once either has run.
  std::array<std::coroutine_handle<>, 2> ready;
  for (const Role role : {kReader, kWriter}) {
    if ((events & (roles_[role].events | kFailures)) != 0)
      ready[role] = roles_[role].parking.Take();
  }
  for (const std::coroutine_handle<> task : ready) {
    if (task) task.resume();
  }
}

bool Socket::HasInput() {
  char byte = 0;
  may_have_input_ =
      recv(descriptor_.get(), &byte, 1, MSG_PEEK) >= 0 || errno != EAGAIN;
  return may_have_input_;
}

void Socket::LimitUnsent(int bytes) {
  if (setsockopt(descriptor_.get(), IPPROTO_TCP, TCP_NOTSENT_LOWAT, &bytes,
                 sizeof bytes) != 0)  // It is a Unix socket.
    setsockopt(descriptor_.get(), SOL_SOCKET, SO_SNDBUF, &bytes, sizeof bytes);
}

void Socket::EndSending() { shutdown(descriptor_.get(), SHUT_WR); }

void Socket::Close() {
  if (!descriptor_.is_open()) return;
  loop_.Forget(descriptor_.get());
  descriptor_ = Descriptor();
  may_have_input_ = true;
  Interrupt(kReader);
  Interrupt(kWriter);
}

void Socket::Reset() {
  const linger none{1, 0};
  setsockopt(descriptor_.get(), SOL_SOCKET, SO_LINGER, &none, sizeof none);
  Close();
}

}  // namespace freshet
