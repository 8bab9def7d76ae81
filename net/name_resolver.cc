#include "net/name_resolver.h"

#include <netdb.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/event_loop.h"
#include "base/workers.h"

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
  absl::StatusOr<IpAddresses> answer;
  Instant answered_at = Instant::min();
  bool is_looking = false;
  std::vector<std::weak_ptr<Sleeper>> callers;
};

NameResolver::NameResolver(EventLoop& loop, std::string host, LookUp look_up)
    : loop_(loop),
      host_(std::move(host)),
      look_up_(std::move(look_up)),
      state_(std::make_shared<State>()) {}

void NameResolver::StartLookUp() {
  RunOnWorker(Work::kBlocks, [host = host_, look_up = look_up_,
                              post = loop_.Poster(), state = state_] {
    post([state, found = look_up(host)] {
      if (found.ok() || !state->answer.ok()) state->answer = found;
      state->answered_at = Now();
      state->is_looking = false;
      for (const auto& caller : std::exchange(state->callers, {})) {
        if (const auto sleeper = caller.lock()) sleeper->Wake();
      }
    });
  });
}

IpAddresses NameResolver::Known() {
  if (state_->answered_at <= Now() - kAnswerLifetime &&
      !std::exchange(state_->is_looking, true))
    StartLookUp();
  return state_->answer.value_or(IpAddresses());
}

Task<absl::StatusOr<IpAddresses>> NameResolver::Resolve(Instant deadline) {
  State& state = *state_;
  if (state.answered_at > Now() - kAnswerLifetime) co_return state.answer;
  if (!std::exchange(state.is_looking, true)) StartLookUp();
  const auto sleeper = std::make_shared<Sleeper>(loop_);
  std::erase_if(state.callers,
                [](const auto& caller) { return caller.expired(); });
  state.callers.push_back(sleeper);
  if (state.answer.ok()) deadline = std::min(deadline, Now() + kPatience);
  co_await sleeper->Until(deadline);
  if (state.is_looking && !state.answer.ok())
    co_return absl::DeadlineExceededError("looking its name up timed out");
  co_return state.answer;
}

}  // namespace freshet
