#include "agent/server_link.h"

#include <chrono>
#include <utility>

#include "absl/strings/match.h"
#include "agent/redial.h"
#include "net/stream/protocol.h"
#include "scheduler/scheduler_options.h"

namespace freshet {
namespace {

// The wait for a welcome. It is counted in ticks, so that a stall of our own is
// not held against the server.
constexpr int kTicksBeforeGivingUp = 2 * kSilenceLimit / kReportInterval;

}  // namespace

ServerLink::ServerLink(EventLoop& loop, SharedCache& cache,
                       std::vector<Address> servers)
    : loop_(loop),
      cache_(cache),
      servers_(std::move(servers)),
      tick_timer_(loop, [this] { Tick(); }),
      dial_timer_(loop, [this] { Dial(); }) {}

void ServerLink::Start(std::string name) {
  name_ = std::move(name);
  Dial();
  Tick();
}

void ServerLink::Flush() {
  if (stream_) stream_->Flush();
}

void ServerLink::Stop(std::function<void()> done) {
  dial_timer_.Set(kNever);
  if (!stream_) return done();
  on_stopped_ = std::move(done);
  stream_->Close(absl::CancelledError("the agent is stopping"));
}

void ServerLink::Dial() {
  silent_ticks_ = 0;
  cache_.With(
      [&](Instant /*now*/, EdgeCache& cache) { cache.OnConnected(name_); });
  stream_ = DialServer(loop_, servers_[current_], credentials_);
  stream_->Start(
      {.on_message = [this](v1::ServerMessage& message) { OnMessage(message); },
       .next_message =
           [this](v1::AgentMessage& message) {
             bool is_filled = false;
             cache_.With([&](Instant /*now*/, EdgeCache& cache) {
               is_filled = cache.NextMessage(message);
             });
             return is_filled;
           },
       .on_closed = [this](const absl::Status& status) { OnClosed(status); }});
}

void ServerLink::OnMessage(v1::ServerMessage& message) {
  absl::Status status;
  cache_.With([&](Instant now, EdgeCache& cache) {
    status = cache.OnServerMessage(now, message);
  });
  if (!status.ok()) return stream_->Close(status);
  if (!std::exchange(joined_, true)) {
    LogInfo("joined the server at ", servers_[current_].ToString());
    warning_ = {};
  }
  failures_ = 0;
}

void ServerLink::OnClosed(const absl::Status& status) {
  stream_ = nullptr;
  cache_.With([](Instant now, EdgeCache& cache) { cache.OnDisconnected(now); });
  if (on_stopped_) return on_stopped_();
  // That is all that gRPC can tell when only the server speaks TLS.
  const bool may_need_tls =
      !joined_ && credentials_.tls.authority.empty() &&
      absl::StrContains(status.message(), "Socket closed");
  warning_.Log(
      Now(),
      absl::StrCat(std::exchange(joined_, false) ? "lost" : "cannot reach",
                   " the server at ", servers_[current_].ToString(),
                   status.ok() ? "" : ": ", status.message(),
                   may_need_tls ? " (if it has TLS, set --tls-ca)" : "",
                   "; using the origin meanwhile"));
  current_ = (current_ + 1) % servers_.size();
  dial_timer_.Set(Now() + RedialDelay(failures_++, random_));
}

void ServerLink::Tick() {
  bool has_given_up = false;
  cache_.With([&](Instant now, EdgeCache& cache) {
    cache.Tick(now);
    has_given_up = cache.HasGivenUp();
  });
  if (stream_ &&
      (has_given_up || (!joined_ && ++silent_ticks_ > kTicksBeforeGivingUp))) {
    stream_->Close(absl::DeadlineExceededError("it has stopped answering"));
  }
  tick_timer_.Set(Now() + kReportInterval);
}

}  // namespace freshet
