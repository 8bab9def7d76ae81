#include "net/name_resolver.h"

#include <netdb.h>
#include <sys/socket.h>

#include <array>
#include <chrono>
#include <mutex>
#include <thread>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/event_loop.h"

namespace freshet {
namespace {

// How long a look-up's result is reused for new connections.
constexpr Duration kAnswerLifetime = std::chrono::seconds(1);
// How long to wait for a look-up before using the previous addresses.
constexpr Duration kPatience = std::chrono::milliseconds(250);

}  // namespace

absl::StatusOr<IpAddresses> SystemLookUp(const std::string& host) {
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* list = nullptr;
  if (const int error = getaddrinfo(host.c_str(), nullptr, &hints, &list);
      error != 0)
    return absl::UnavailableError(
        absl::StrCat("its name cannot be looked up: ", gai_strerror(error)));
  IpAddresses addresses;
  for (const addrinfo* entry = list; entry != nullptr; entry = entry->ai_next) {
    std::array<char, NI_MAXHOST> text{};
    if (getnameinfo(entry->ai_addr, entry->ai_addrlen, text.data(), text.size(),
                    nullptr, 0, NI_NUMERICHOST) == 0)
      addresses.emplace_back(text.data());
  }
  freeaddrinfo(list);
  return addresses;
}

struct NameResolver::State {
  void Run() {
    absl::StatusOr<IpAddresses> found = look_up(host);
    const std::lock_guard lock(mutex);
    if (found.ok() || !answer.ok()) answer = std::move(found);
    answered_at = Now();
    is_looking = false;
  }

  std::string host;
  LookUp look_up;
  std::mutex mutex;  // Guards the rest.
  absl::StatusOr<IpAddresses> answer;
  Instant answered_at = Instant::min();
  bool is_looking = false;
};

NameResolver::NameResolver(std::string host, LookUp look_up)
    : state_(std::make_shared<State>()) {
  state_->host = std::move(host);
  state_->look_up = std::move(look_up);
}

std::optional<absl::StatusOr<IpAddresses>> NameResolver::Poll(
    Instant now, Instant asked_at) {
  State& state = *state_;
  const std::lock_guard lock(state.mutex);
  if (state.answered_at > asked_at - kAnswerLifetime) return state.answer;
  if (!std::exchange(state.is_looking, true))
    std::thread([state = state_] { state->Run(); }).detach();
  if (state.answer.ok() && now - asked_at >= kPatience) return state.answer;
  return std::nullopt;
}

}  // namespace freshet
