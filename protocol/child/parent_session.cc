#include "protocol/child/parent_session.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "protocol/body_packing.h"
#include "protocol/codec.h"
#include "protocol/rules_codec.h"

namespace freshet {
namespace {

constexpr double kLeastFetchShare = 1e-6;
constexpr Duration kTimeForAllToReconnect = std::chrono::seconds(5);

std::optional<Duration> WaitOf(const v1::Permit& permit) {
  return permit.has_wait() ? std::optional(Decode(permit.wait()))
                           : std::nullopt;
}

Retention RetentionOf(const v1::Update& update) {
  if (update.retention() == v1::Update::RETENTION_SERVE)
    return Retention::kServe;
  return update.retention() == v1::Update::RETENTION_INVALID
             ? Retention::kInvalid
             : Retention::kDiscard;
}

}  // namespace

void ParentSession::Open(std::string name) {
  name_ = std::move(name);
  state_ = State::kGreeting;
  outbox_ = {};
  outbox_.SendHello({name_, facts_.lineage, facts_.last_barrier,
                     facts_.purge_mark, view_.cluster(), view_.revision(),
                     member(), true, true, profile_.picks_pages,
                     profile_.takes_packed_bodies, true, true, profile_.seat});
}

void ParentSession::Close() {
  if (is_welcomed()) ++epoch_;
  state_ = State::kClosed;
  facts_.is_live = false;
  outbox_ = {};
  std::exchange(pieces_, {});  // Assigning would keep its buffer.
  on_pongs_.clear();
  quotas_.RefuseAwaitedPermits();
}

bool ParentSession::PassTime(Instant now) {
  if (!is_welcomed()) return true;
  if (lease_.HasStalled(now)) {
    // Readers wait until a ping has come back behind the unread messages. The
    // answer to an earlier stall's ping proves nothing about this one.
    lease_.BeginCatchUp(now);
    std::erase_if(on_pongs_, [](const auto& entry) { return !entry.second; });
    Ping({}, nullptr);
  }
  return now < lease_.silent_at();
}

void ParentSession::Ping(const std::vector<Url>& served_directly,
                         std::function<void()> on_pong) {
  outbox_.SendPing(++last_ping_, served_directly);
  on_pongs_.emplace(last_ping_, std::move(on_pong));
}

void ParentSession::AskPermit(Instant now, const std::string& host,
                              PermitCallback done) {
  if (is_welcomed())
    return outbox_.AskPermit({quotas_.AwaitPermit(std::move(done)), host});
  if (!sites_) return done(kSilenceLimit);
  const std::shared_ptr<Quota> quota = OwnQuota(now, host);
  if (const Instant ready = quota->ReadyAt(now, Spender::kPass); ready > now)
    return done(ready - now);
  quota->Book(now, Spender::kPass, {});
  quota->Permit(now);
  done(std::nullopt);
}

void ParentSession::ReportPause(Instant now, OriginPause pause) {
  if (is_welcomed()) return outbox_.ReportPause(std::move(pause));
  if (sites_) OwnQuota(now, pause.host)->OnRefusal(now, pause.length);
}

std::shared_ptr<Quota> ParentSession::OwnQuota(Instant now,
                                               absl::string_view host) {
  return quotas_.For(now, (*sites_)[sites_->IndexOf(host).value_or(0)]);
}

void ParentSession::Recall(std::shared_ptr<const SiteTable> sites) {
  // The share is not known, and this is far less than passing every request on.
  constexpr double kChecksEachSecond = 0.5;
  sites_ = std::move(sites);
  shares_.assign(sites_->size(), {kChecksEachSecond});
  ++facts_.rule_changes;
}

void ParentSession::Succeed(const ParentSession& earlier, OriginShares shares) {
  sites_ = earlier.sites_;
  name_ = earlier.name_;
  shares_ = std::move(shares);
  quotas_ = earlier.quotas_.WithoutSeats();
  shares_.resize(sites_->size(), {kLeastFetchShare});
}

void ParentSession::InheritPurgeMark(uint64_t mark) {
  facts_.purge_mark = std::exchange(has_inherited_, true)
                          ? std::min(facts_.purge_mark, mark)
                          : mark;
}

absl::Status ParentSession::Receive(Instant now, v1::ServerMessage& message,
                                    Apply apply) {
  if (is_closed()) return absl::DeadlineExceededError("it fell silent");
  if ((state_ == State::kGreeting) !=
      (!message.events().empty() && message.events(0).has_welcome())) {
    return absl::InvalidArgumentError(
        "its first event, and no other, must be `welcome`");
  }
  lease_.OnHeard(now);
  TakeAllowance(now, message);
  quotas_.TakeShares(now, message);
  if (message.forget_bypasses()) {
    ++facts_.hit_for_pass_clearings;
    apply(from_parent::ClearHitForPass());
  }
  for (v1::Event& event : *message.mutable_events()) {
    if (absl::Status status = OnEvent(now, event, apply); !status.ok())
      return status;
  }
  return absl::OkStatus();
}

void ParentSession::TakeAllowance(Instant now,
                                  const v1::ServerMessage& message) {
  if (message.copy_limit() > 0) {
    copy_limit_ = message.copy_limit();
  } else if (state_ == State::kGreeting) {
    copy_limit_ = SIZE_MAX;
  }
  // The first message of a session always has the shares of all its sites.
  const bool has_one_site = message.site_shares().empty();
  if (has_one_site && shares_.size() > 1 && state_ != State::kGreeting) return;
  const size_t sites = has_one_site ? 1 : message.site_shares_size();
  if (state_ != State::kGreeting && sites != shares_.size()) return;
  // A server that has just restarted has not met all its agents, and offers
  // each too large a share.
  const bool may_rise =
      facts_.sessions == 0 || shares_.size() != sites ||
      (state_ == State::kLive && now - welcomed_at_ > kTimeForAllToReconnect);
  shares_.resize(sites);
  const auto take = [&](OriginShare& share, double rate, double concurrency) {
    if (may_rise || rate < share.rate)
      share = {std::max(kLeastFetchShare, rate), concurrency};
  };
  if (has_one_site)
    return take(shares_[0], message.fetch_share(), message.concurrency_share());
  auto share = shares_.begin();
  for (const v1::OriginShare& offered : message.site_shares())
    take(*share++, offered.fetches(), offered.concurrency());
}

absl::Status ParentSession::OnEvent(Instant now, v1::Event& event,
                                    Apply apply) {
  switch (event.kind_case()) {
    case v1::Event::kWelcome:
      return OnWelcome(now, event.welcome(), apply);
    case v1::Event::kRules:
      return OnRules(event.rules(), apply);
    case v1::Event::kResumed:
      state_ = State::kLive;
      doubted_before_ = 0;
      facts_.is_live = true;
      facts_.lineage = offered_lineage_;
      outbox_.ConfirmBarrier(facts_.last_barrier = event.resumed().id());
      apply(from_parent::Resumed());
      break;
    case v1::Event::kBodyPiece:
      if (event.body_piece().offset() == 0) {
        std::exchange(pieces_, {});
        pieces_.reserve(std::min(event.body_piece().size(), kLargestObject));
      }
      if (event.body_piece().offset() != pieces_.size() ||
          pieces_.size() > kLargestObject) {
        return absl::InvalidArgumentError("a piece of a body is out of place");
      }
      pieces_ += event.body_piece().data();
      break;
    case v1::Event::kUpdate:
      return OnUpdate(now, event, apply);
    case v1::Event::kInvalidation:
      apply(from_parent::Invalidation{Decode(event.invalidation())});
      break;
    case v1::Event::kRemoval:
      apply(from_parent::Removal{Decode(event.removal())});
      break;
    case v1::Event::kPullRefusal: {
      absl::StatusOr<Refusal> refusal = Decode(event.mutable_pull_refusal());
      if (refusal.ok())
        apply(from_parent::Refused{event.pull_refusal().pull_id(),
                                   std::move(*refusal)});
      return refusal.status();
    }
    case v1::Event::kUnsharedHeaders: {
      const absl::StatusOr<Headers> headers =
          Decode(event.unshared_headers().headers());
      if (headers.ok())
        apply(from_parent::UnsharedHeaders{event.unshared_headers().pull_id(),
                                           *headers});
      return headers.status();
    }
    case v1::Event::kEarlyHints:
    case v1::Event::kStreamHead:
    case v1::Event::kStreamData:
      return OnStreamEvent(now, event, apply);
    case v1::Event::kBarrier:
      apply(from_parent::Barrier());
      if (state_ != State::kLive) break;
      facts_.last_barrier = event.barrier().id();
      if (!profile_.is_relay) outbox_.ConfirmBarrier(facts_.last_barrier);
      break;
    case v1::Event::kPurgeMark:
      if (state_ == State::kLive) facts_.purge_mark = event.purge_mark();
      break;
    case v1::Event::kPurgeDone:
      apply(from_parent::WriteConfirmed{
          event.purge_done().id(),
          {event.purge_done().unkept_targets().begin(),
           event.purge_done().unkept_targets().end()}});
      break;
    case v1::Event::kPong:
      OnPong(event.pong().ping(), apply);
      break;
    case v1::Event::kPermit:
      quotas_.OnPermit(event.permit().id(), WaitOf(event.permit()));
      break;
    case v1::Event::kProbe:
      outbox_.AnswerProbe(event.probe().id());
      facts_.position = {event.probe().tier(),
                         ToSeconds(Decode(event.probe().delay()))};
      break;
    case v1::Event::KIND_NOT_SET:  // From a newer server.
      break;
  }
  return absl::OkStatus();
}

absl::Status ParentSession::OnRules(const v1::Rules& wire, Apply apply) {
  absl::StatusOr<SiteTable> sites = Decode(wire);
  if (!sites.ok()) return sites.status();
  sites_ = std::make_shared<SiteTable>(*std::move(sites));
  shares_.resize(sites_->size(), {kLeastFetchShare});
  ++facts_.rule_changes;
  apply(from_parent::ClearHitForPass());
  return absl::OkStatus();
}

absl::Status ParentSession::OnWelcome(Instant now, const v1::Welcome& welcome,
                                      Apply apply) {
  if (absl::Status status = OnRules(welcome.rules(), apply); !status.ok())
    return status;
  state_ = State::kResuming;
  ++epoch_;
  if (welcome.missed_purges()) doubted_before_ = epoch_;
  offered_lineage_ = welcome.lineage();
  lease_.OnTick(welcomed_at_ = now);
  ++facts_.sessions;
  facts_.view_began = now - Decode(welcome.view_age());
  apply(from_parent::Welcome{welcome.from_relay()});
  return absl::OkStatus();
}

absl::Status ParentSession::OnUpdate(Instant now, v1::Event& event,
                                     Apply apply) {
  v1::Update& update = *event.mutable_update();
  if (update.body_in_pieces()) {
    pieces_.shrink_to_fit();
    update.mutable_response()->set_body(std::exchange(pieces_, {}));
  }
  const size_t wire_bytes = update.ByteSizeLong();
  if (update.has_packed_against() && update.packed_against() == 0) {
    absl::StatusOr<std::string> body = UnpackBody(update.response().body());
    if (!body.ok()) return body.status();
    update.mutable_response()->set_body(*std::move(body));
  }
  absl::StatusOr<Copy> copy = Decode(now, &update);
  if (!copy.ok()) return copy.status();
  apply(
      from_parent::Update{Decode(update.key()),
                          *std::move(copy),
                          !update.same_body(),
                          RetentionOf(update),
                          {update.pull_ids().begin(), update.pull_ids().end()},
                          update.packed_against(),
                          wire_bytes});
  return absl::OkStatus();
}

absl::Status ParentSession::OnStreamEvent(Instant now, v1::Event& event,
                                          Apply apply) {
  if (event.has_early_hints()) {
    const absl::StatusOr<Headers> hints = Decode(event.early_hints().headers());
    if (hints.ok())
      apply(from_parent::EarlyHints{event.early_hints().pull_id(), *hints});
    return hints.status();
  }
  if (event.has_stream_head()) {
    const absl::StatusOr<StreamHead> head =
        Decode(now, event.mutable_stream_head());
    if (head.ok())
      apply(from_parent::StreamBegun{event.stream_head().pull_id(), *head});
    return head.status();
  }
  ++facts_.stream_pieces;
  v1::StreamData& data = *event.mutable_stream_data();
  BodyPiece piece{std::move(*data.mutable_data())};
  if (data.end() != v1::StreamData::END_UNSPECIFIED)
    piece.end = data.end() == v1::StreamData::END_WHOLE
                    ? absl::OkStatus()
                    : absl::DataLossError("the body was cut short");
  apply(from_parent::StreamData{data.pull_id(), std::move(piece)});
  return absl::OkStatus();
}

// A pong also answers the earlier pings that its own ping replaced.
void ParentSession::OnPong(uint64_t ping, Apply apply) {
  while (!on_pongs_.empty() && on_pongs_.begin()->first <= ping) {
    const auto answered = on_pongs_.extract(on_pongs_.begin());
    if (answered.mapped()) {
      answered.mapped()();
    } else {
      apply(from_parent::CaughtUp());
    }
  }
}

}  // namespace freshet
