#include "tests/bench/paced_client.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/time/time.h"
#include "base/event_loop.h"
#include "tests/bench/bare_server.h"

namespace freshet {
namespace {

// One connection, with at most one request in flight.
class Lane {
 public:
  Lane() = default;
  Lane(const Lane&) = delete;
  Lane& operator=(const Lane&) = delete;
  ~Lane() { Close(); }

  void Connect(const Address& server) {
    if (socket_ < 0) socket_ = ConnectOnLoopback(server);
  }
  void Send(const std::string& request) {
    response_.clear();
    size_ = 0;
    send(socket_, request.data(), request.size(), MSG_NOSIGNAL);
  }
  // Reads once, and returns whether the response is now whole.
  bool Read() {
    static std::array<char, 256 << 10> buffer;
    const ssize_t count = recv(socket_, buffer.data(), buffer.size(), 0);
    if (count <= 0) throw std::runtime_error("a response was cut short");
    response_.append(buffer.data(), count);
    if (size_ == 0) ReadHead();
    if (size_ == 0 || response_.size() < size_) return false;
    if (closes_) Close();
    return true;
  }

  int socket() const { return socket_; }
  const std::string& response() const { return response_; }

 private:
  void ReadHead() {
    constexpr std::string_view kLength = "\r\ncontent-length:";
    const size_t end = response_.find("\r\n\r\n");
    if (end == std::string::npos) return;
    const std::string head = absl::AsciiStrToLower(response_.substr(0, end));
    closes_ = absl::StrContains(head, "connection: close");
    size_ = end + 4;
    if (absl::StartsWith(head, "http/1.1 304")) return;
    const size_t length = head.find(kLength);
    if (!absl::StartsWith(head, "http/1.1 200") || length == std::string::npos)
      throw std::runtime_error("unexpected response: " + head);
    size_ += std::stoul(head.substr(length + kLength.size()));
  }
  void Close() {
    if (socket_ >= 0) close(std::exchange(socket_, -1));
  }

  int socket_ = -1;
  std::string response_;
  size_t size_ = 0;  // Of the whole response, once its head has come.
  bool closes_ = false;
};

}  // namespace

std::vector<double> PacedLatencies(
    const Address& server, double rate, size_t count,
    const std::function<std::string()>& next_request) {
  std::array<Lane, 64> lanes;
  std::vector<Lane*> idle;
  for (Lane& lane : lanes) idle.emplace_back(&lane)->Connect(server);
  std::vector<std::pair<Lane*, Instant>> busy;
  std::vector<pollfd> sockets;
  std::vector<double> latencies;
  const Instant start = Now();
  for (size_t sent = 0; latencies.size() < count;) {
    const Instant due = start + FromSeconds(static_cast<double>(sent) / rate);
    const bool may_send = sent < count && !idle.empty();
    if (may_send && due <= Now()) {
      busy.emplace_back(idle.back(), due);
      idle.back()->Connect(server);
      idle.back()->Send(next_request());
      idle.pop_back();
      ++sent;
      continue;
    }
    sockets.clear();
    for (const auto& [lane, since] : busy)
      sockets.push_back({lane->socket(), POLLIN, 0});
    const timespec wait = absl::ToTimespec(
        may_send ? absl::FromChrono(std::max(due - Now(), Duration()))
                 : absl::Seconds(30));
    if (ppoll(sockets.data(), sockets.size(), &wait, nullptr) == 0 && !may_send)
      throw std::runtime_error("no response came");
    for (size_t i = busy.size(); i-- > 0;) {
      if (sockets[i].revents == 0 || !busy[i].first->Read()) continue;
      latencies.push_back(ToSeconds(Now() - busy[i].second));
      idle.push_back(busy[i].first);
      busy[i] = busy.back();
      busy.pop_back();
    }
  }
  return latencies;
}

std::string RawResponse(const Address& server, const std::string& request) {
  Lane lane;
  lane.Connect(server);
  lane.Send(request);
  while (!lane.Read()) {
  }
  return lane.response();
}

}  // namespace freshet
