#include "agent/parent_link.h"

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "agent/redial.h"
#include "freshet/v1/edge.pb.h"
#include "protocol/limits.h"
#include "scheduler/scheduler_options.h"

namespace freshet {
namespace {

// The wait for a welcome. It is counted in ticks, so that a stall of our own is
// not held against the server.
constexpr int kTicksBeforeGivingUp = 2 * kSilenceLimit / kReportInterval;

// A relay is without its server for a while in each change of view. Children
// that left at once would never come back.
constexpr Duration kPatienceWithARelay = std::chrono::seconds(8);

}  // namespace

ParentLink::ParentLink(EventLoop& loop, SharedCache& cache,
                       const LinkSettings& settings, View view, size_t member,
                       uint64_t shard, std::optional<size_t> relay)
    : loop_(loop),
      cache_(cache),
      settings_(settings),
      view_(std::move(view)),
      member_(member),
      shard_(shard),
      parent_(relay.value_or(0)),
      dials_member_(view_.is_cluster() && !relay),
      patient_until_(relay ? Now() + kPatienceWithARelay : Instant::min()),
      tick_timer_(loop, [this] { Tick(); }),
      dial_timer_(loop, [this] { Dial(); }) {
  Dial();
  Tick();
}

void ParentLink::Flush() {
  if (stream_) stream_->Flush();
}

void ParentLink::Stop(std::function<void()> done) {
  dial_timer_.Set(kNever);
  if (!stream_) return done();
  on_stopped_ = std::move(done);
  stream_->Close(absl::CancelledError("the agent is stopping"));
}

Address ParentLink::Target() const {
  return dials_member_ ? *ParseTcpAddress(view_.members()[member_])
                       : settings_.parents[parent_];
}

std::string ParentLink::TargetName() const {
  return settings_.connect_locally ? "this process" : Target().ToString();
}

void ParentLink::Dial() {
  silent_ticks_ = 0;
  cache_.WithShard(shard_, [&](Instant /*now*/, EdgeCache& cache) {
    cache.OnConnected(settings_.name);
  });
  stream_ = settings_.connect_locally
                ? settings_.connect_locally(loop_)
                : DialServer(loop_, Target(), settings_.credentials);
  stream_->Start(
      {.on_message = [this](v1::ServerMessage& message) { OnMessage(message); },
       .next_message =
           [this](v1::AgentMessage& message) {
             bool is_filled = false;
             cache_.WithShard(shard_, [&](Instant /*now*/, EdgeCache& cache) {
               is_filled = cache.NextMessage(message);
             });
             return is_filled;
           },
       .on_closed = [this](const absl::Status& status) { OnClosed(status); },
       .has_more =
           [this] {
             return cache_.Inspect([&](const Shards& shards) {
               const EdgeCache* cache = shards.Find(shard_);
               return cache != nullptr && cache->HasNews();
             });
           }});
}

void ParentLink::OnMessage(v1::ServerMessage& message) {
  if (!joined_ && !message.events().empty() &&
      !OnWelcome(message.events(0).welcome()))
    return;
  absl::Status status;
  cache_.WithShard(shard_, [&](Instant now, EdgeCache& cache) {
    status = cache.OnServerMessage(now, message);
  });
  if (!status.ok()) return stream_->Close(status);
  if (!std::exchange(joined_, true)) {
    LogInfo("joined the server at ", TargetName());
    warning_ = {};
  }
  failures_ = 0;
}

bool ParentLink::OnWelcome(const v1::Welcome& welcome) {
  absl::StatusOr<View> offered = View::From(welcome.view());
  if (!offered.ok()) {
    stream_->Close(offered.status());
  } else if (offered->Supersedes(view_)) {
    const bool is_via_parent = welcome.from_relay() || !offered->is_cluster();
    settings_.on_view(*std::move(offered),
                      is_via_parent ? std::optional(parent_) : std::nullopt);
  } else if (offered->revision() < view_.revision()) {
    is_behind_ = true;
    stream_->Close(
        absl::FailedPreconditionError("it is behind the rest of its cluster"));
  } else if (welcome.redirect()) {
    was_redirected_ = true;
    stream_->Close(absl::AbortedError("it does not have that shard"));
  } else {
    return true;
  }
  return false;
}

void ParentLink::OnClosed(const absl::Status& status) {
  stream_ = nullptr;
  cache_.WithShard(
      shard_, [](Instant now, EdgeCache& cache) { cache.OnDisconnected(now); });
  if (on_stopped_) return std::exchange(on_stopped_, nullptr)();

  // A parent that aborts a session is alive, and may have a new view, so it is
  // dialled again at once.
  if (absl::IsAborted(status) && std::exchange(joined_, false)) {
    patient_until_ = Now() + kPatienceWithARelay;
    return Dial();
  }
  if (absl::IsAborted(status) && !was_redirected_ && !dials_member_ &&
      Now() < patient_until_) {
    return dial_timer_.Set(Now() + RedialDelay(0, random_));
  }
  const bool was_redirected = std::exchange(was_redirected_, false);
  if (!was_redirected) Warn(status);
  joined_ = false;
  if (!dials_member_) parent_ = (parent_ + 1) % settings_.parents.size();
  // A member that is behind will soon catch up, while the parent may be the one
  // that has stalled.
  const bool was_behind = std::exchange(is_behind_, false);
  dials_member_ = dials_member_ ? was_behind : was_redirected;
  dial_timer_.Set(Now() + RedialDelay(failures_++, random_));
}

void ParentLink::Warn(const absl::Status& cause) {
  // When only the server speaks TLS, gRPC reports just a closed socket.
  const bool may_need_tls = !joined_ &&
                            settings_.credentials.tls.authority.empty() &&
                            absl::StrContains(cause.message(), "Socket closed");
  const bool may_be_another =
      !joined_ && !settings_.credentials.tls.servers_own.empty() &&
      absl::StrContains(absl::AsciiStrToLower(cause.message()), "handshake");
  warning_.Log(
      Now(),
      absl::StrCat(
          joined_ ? "lost" : "cannot reach", " the server at ", TargetName(),
          cause.ok() ? "" : ": ", cause.message(),
          may_need_tls ? " (if it has TLS, set --tls-ca or --join)" : "",
          may_be_another
              ? " (if it has a new state folder, get a new --join string)"
              : "",
          "; using the origin meanwhile"));
}

void ParentLink::Tick() {
  bool has_given_up = false;
  cache_.WithShard(shard_, [&](Instant now, EdgeCache& cache) {
    cache.Tick(now);
    has_given_up = cache.session().is_closed();
  });
  if (stream_ &&
      (has_given_up || (!joined_ && ++silent_ticks_ > kTicksBeforeGivingUp))) {
    stream_->Close(absl::DeadlineExceededError("it has stopped answering"));
  }
  tick_timer_.Set(Now() + kReportInterval);
}

void ParentLinks::Start(std::string name) {
  settings_.name = std::move(name);
  settings_.on_view = [this](View view, std::optional<size_t> relay) {
    Follow(std::move(view), relay);
  };
  MakeLinks(std::nullopt);
}

void ParentLinks::Flush() {
  for (const auto& link : links_) link->Flush();
}

void ParentLinks::Stop(std::function<void()> done) {
  on_stopped_ = std::move(done);
  RetireLinks();
}

void ParentLinks::Follow(View view, std::optional<size_t> relay) {
  LogInfo(view.is_cluster()
              ? "the cluster is now " + absl::StrJoin(view.members(), ", ")
              : "the server is in no cluster");
  RetireLinks();
  cache_.With(
      [&](Instant now, Shards& shards) { shards.Adopt(now, std::move(view)); });
  MakeLinks(relay);
}

void ParentLinks::MakeLinks(std::optional<size_t> relay) {
  const auto [view, first_id] = cache_.Inspect([](const Shards& shards) {
    return std::pair(shards.view(), shards.first_id());
  });
  for (size_t member = 0; member < view.shards(); ++member) {
    links_.push_back(std::make_shared<ParentLink>(
        loop_, cache_, settings_, view, member, first_id + member, relay));
  }
}

void ParentLinks::RetireLinks() {
  for (const auto& link : std::exchange(links_, {})) {
    ++retiring_;
    // It is destroyed later, since it may be the caller.
    link->Stop([this, link] {
      loop_.Post([this, link] {
        if (--retiring_ == 0 && on_stopped_) on_stopped_();
      });
    });
  }
}

}  // namespace freshet
