#include "net/dialer.h"

#include <algorithm>
#include <cerrno>
#include <optional>
#include <vector>

#include "absl/strings/match.h"

namespace freshet {
namespace {

constexpr Duration kAttemptDelay = std::chrono::milliseconds(250);

// Alternates between IPv6 and IPv4, since one of them may be broken as a whole.
void InterleaveFamilies(IpAddresses& addresses) {
  for (auto next = addresses.begin(); next != addresses.end(); ++next) {
    const auto other =
        std::find_if(next, addresses.end(), [&](const std::string& address) {
          return absl::StrContains(address, ':') !=
                 absl::StrContains(*next, ':');
        });
    if (other != addresses.end()) std::rotate(next + 1, other, other + 1);
  }
}

// The parallel attempts to open one connection.
struct Race {
  explicit Race(EventLoop& loop) : judge(loop) {}

  Sleeper judge;
  std::vector<std::shared_ptr<Connection>> attempts;
  std::optional<size_t> winner;
  size_t failures = 0;
  absl::Status last_error;
};

Task<void> Attempt(EventLoop& loop, std::shared_ptr<Race> race,
                   SocketAddress address) {
  const size_t index = race->attempts.size();
  Descriptor socket = address.NewSocket();
  absl::Status status =
      socket.is_open() ? absl::OkStatus() : SystemError(errno);
  const auto connection = std::make_shared<Connection>(loop, std::move(socket));
  race->attempts.push_back(connection);
  if (status.ok()) status = co_await connection->Connect(address);
  if (!status.ok()) {
    ++race->failures;
    race->last_error = status;
  } else if (!race->winner) {
    race->winner = index;
  }
  race->judge.Wake();
}

}  // namespace

IpAddresses Dialer::Peers() {
  if (last_reached_.empty() || ParseIpAddress(server_.host).ok()) return {};
  IpAddresses addresses = resolver_.Known();
  std::erase_if(addresses, [this](const std::string& ip) {
    return absl::StrContains(ip, ':') !=
               absl::StrContains(last_reached_, ':') ||
           !SocketAddress::OfIp(ip, 0);
  });
  std::ranges::sort(addresses);
  addresses.erase(std::unique(addresses.begin(), addresses.end()),
                  addresses.end());
  return addresses;
}

Task<absl::StatusOr<std::shared_ptr<Connection>>> Dialer::Dial(
    Instant deadline) {
  absl::StatusOr<IpAddresses> addresses = IpAddresses(1, server_.host);
  if (!ParseIpAddress(server_.host).ok())
    addresses = co_await resolver_.Resolve(deadline);
  if (!addresses.ok()) co_return addresses.status();
  std::erase_if(*addresses, [](const std::string& ip) {
    return !SocketAddress::OfIp(ip, 0);
  });
  if (addresses->empty())
    co_return absl::UnavailableError("its name has no address");
  std::ranges::stable_partition(*addresses, [this](const std::string& ip) {
    return ip == last_reached_;
  });
  InterleaveFamilies(*addresses);

  const auto race = std::make_shared<Race>(loop_);
  while (!race->winner && race->failures < addresses->size() &&
         Now() < deadline) {
    const size_t started = race->attempts.size();
    const size_t failures = race->failures;
    if (started < addresses->size())
      Spawn(loop_,
            Attempt(loop_, race,
                    *SocketAddress::OfIp((*addresses)[started], server_.port)));
    if (race->winner || race->failures > failures) continue;
    const Instant until = started + 1 < addresses->size()
                              ? std::min(deadline, Now() + kAttemptDelay)
                              : deadline;
    co_await race->judge.Until(until);
  }
  for (size_t i = 0; i < race->attempts.size(); ++i) {
    if (i != race->winner) race->attempts[i]->Close();
  }
  if (!race->winner)
    co_return race->failures == addresses->size()
        ? race->last_error
        : absl::DeadlineExceededError("timed out");
  last_reached_ = (*addresses)[*race->winner];
  co_return race->attempts[*race->winner];
}

}  // namespace freshet
