#include "agent/relay/relay_port.h"

#include <openssl/crypto.h>

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"

namespace freshet {

absl::Status RelayPort::Listen(const AgentConfig& config) {
  set_token(config.credentials.token);
  auto server = RpcServer::Listen(
      loop_,
      {.address = *config.relay_listen,
       .tls = config.relay_tls,
       .admit_agent =
           [this](absl::string_view token) { return CheckToken(token); },
       .on_agent =
           [this](std::shared_ptr<StreamToAgent> stream, std::string peer) {
             children_.Adopt(std::move(stream), std::move(peer));
           }});
  if (server.ok()) server_ = std::move(*server);
  return server.status();
}

void RelayPort::set_token(std::string token) {
  const std::lock_guard lock(token_mutex_);
  token_ = std::move(token);
}

absl::Status RelayPort::CheckToken(absl::string_view token) {
  const std::lock_guard lock(token_mutex_);
  if (token_.empty() ||
      (token.size() == token_.size() &&
       CRYPTO_memcmp(token.data(), token_.data(), token.size()) == 0)) {
    return absl::OkStatus();
  }
  return {token.empty() ? absl::StatusCode::kUnauthenticated
                        : absl::StatusCode::kPermissionDenied,
          "this relay needs the same --agent-token as it has itself"};
}

ChildPort::Parent RelayPort::AsParent() {
  return {
      .is_relay = true,
      .shards = [this] { return ServedShards(); },
      .on_message =
          [this](uint64_t shard, AgentId id, const v1::AgentMessage& message) {
            absl::Status status;
            WithRelay(shard, [&](Instant now, Relay& relay) {
              status = relay.OnChildMessage(now, id, message);
            });
            StepSoon();
            return status;
          },
      .next_message =
          [this](uint64_t shard, AgentId id, SerializedMessage& wire) {
            bool is_filled = false;
            WithRelay(shard, [&](Instant now, Relay& relay) {
              is_filled = relay.NextMessage(now, id, wire);
            });
            return is_filled;
          },
      .on_gone =
          [this](uint64_t shard, AgentId id) {
            WithRelay(shard, [&](Instant /*now*/, Relay& relay) {
              relay.OnChildGone(id);
            });
            StepSoon();
          }};
}

absl::StatusOr<ChildPort::Shards> RelayPort::ServedShards() {
  // Until a server has been reached, our view is only a guess.
  absl::StatusOr<ChildPort::Shards> served =
      absl::UnavailableError("it is a relay that has no server");
  cache_.With([&](Instant now, Shards& shards) {
    if (!shards.Report(now).has_joined) return;
    std::vector<uint64_t> ids(shards.view().shards());
    std::iota(ids.begin(), ids.end(), shards.first_id());
    served = ChildPort::Shards{shards.view(), std::move(ids)};
  });
  return served;
}

// Does nothing if the shard's view has ended.
void RelayPort::WithRelay(uint64_t shard,
                          absl::FunctionRef<void(Instant, Relay&)> use) {
  cache_.With([&](Instant now, Shards& shards) {
    if (Relay* relay = shards.FindRelay(shard)) use(now, *relay);
  });
}

void RelayPort::StepSoon() {
  if (!step_is_posted_.exchange(true)) loop_.Post([this] { Step(); });
}

void RelayPort::Step() {
  step_is_posted_ = false;
  std::vector<Relay::Actions> all;
  bool view_has_changed = false;
  cache_.With([&](Instant now, Shards& shards) {
    view_has_changed =
        std::exchange(first_shard_, shards.first_id()) != shards.first_id();
    for (size_t i = 0; i < shards.view().shards(); ++i)
      all.push_back(shards.FindRelay(first_shard_ + i)->Poll(now));
  });
  if (view_has_changed) children_.DismissShardsBefore(first_shard_);
  Instant wake_at = kNever;
  for (const Relay::Actions& actions : all) {
    wake_at = std::min(wake_at, actions.wake_at);
    for (const AgentId id : actions.children_with_news) children_.Flush(id);
    for (const AgentId id : actions.dismissed)
      children_.Close(
          id, absl::AbortedError("it is a relay that has lost its server"));
  }
  timer_.Set(wake_at);
}

}  // namespace freshet
