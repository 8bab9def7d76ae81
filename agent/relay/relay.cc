#include "agent/relay/relay.h"

#include <algorithm>
#include <iterator>
#include <memory>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "protocol/limits.h"
#include "scheduler/scheduler_options.h"

namespace freshet {
namespace {

// Each tier gives up on a purge a little before the one above, so that it is
// the slow agent that is named and not its relay. None waits less than an agent
// may stall without noticing.
Duration PurgeTimeoutAt(uint32_t tier) {
  return kStallLimit + (kPurgeTimeout - kStallLimit) /
                           (1 + std::max<int>(static_cast<int>(tier), 1));
}

Refusal RefusalFor(const ReadResult& result) {
  const Reason reason = result.status.detail;
  Refusal refusal{
      .reason = reason == Reason::kNone ? Reason::kUnsettled : reason,
      .held_will_do = result.held_will_do,
      .had_cookies = result.had_cookies};
  if (result.kind == ReadResult::Kind::kResponse)
    (result.is_personal ? refusal.private_response : refusal.error) =
        result.response;
  return refusal;
}

}  // namespace

Relay::Relay(EdgeCache& cache) : cache_(cache) {
  FRESHET_CHECK(cache.session().facts().sessions == 0);
  StartOver();
}

void Relay::StartOver() {
  for (const auto& [id, child] : children_) dismissed_.push_back(id);
  children_.clear();
  sessions_.emplace(seen_.last_barrier, 0);
  sessions_->SetPurgeMark(seen_.purge_mark);
  keys_.clear();
}

absl::Status Relay::OnChildMessage(Instant now, AgentId id,
                                   const v1::AgentMessage& wire) {
  if (!seen_.is_live || std::ranges::count(dismissed_, id) > 0) {
    return absl::AbortedError("it is a relay that has no server");
  }
  if (seen_.position.tier >= kMostTiers) {
    return absl::FailedPreconditionError(
        absl::StrCat("there may be only ", kMostTiers, " tiers"));
  }
  const absl::StatusOr<ChildMessage> message =
      sessions_->Receive(now, id, wire);
  if (!message.ok()) return message.status();
  if (message->hello) {
    if (!children_.try_emplace(id).second)
      return absl::InvalidArgumentError("a stream may have only one `hello`");
    // The welcome says whether the child has missed a purge, so we must not be
    // behind ourselves.
    AfterSync({}, [this, id, hello = *message->hello](Instant /*now*/) {
      owed_welcomes_.emplace_back(id, hello);
    });
    return absl::OkStatus();
  }
  Child& child = children_.at(id);
  std::ranges::copy(message->served_directly,
                    std::back_inserter(child.served_directly));
  std::ranges::copy(message->holdings, std::back_inserter(child.holdings));
  // The child's last parent may have been ahead of us.
  if (message->ends_inventory)
    AfterSync(std::exchange(child.served_directly, {}),
              [this, id](Instant later) { Resume(later, id); });
  for (const ObjectKey& key : message->evicted) {
    if (const auto found = keys_.find(key); found != keys_.end())
      sessions_->Find(id)->Offer({found->second, nullptr, Retention::kDiscard},
                                 false);
  }
  for (const auto& [write_id, write] : message->writes) {
    const Task confirm = [this, id, number = write_id](Instant /*now*/) {
      if (Outbox* outbox = sessions_->Find(id)) outbox->ConfirmWrite(number);
    };
    cache_.OnWrite(
        now, write, [this, confirm] { tasks_.push_back(confirm); }, true);
  }
  for (const UpstreamRequest& request : message->requests)
    Read(now, id, request);
  for (const Crowd& crowd : message->crowds) {
    if (crowd.is_abandoned) child.requests.erase(crowd.request_id);
  }
  for (const OriginPause& pause : message->origin_pauses)
    cache_.ReportPause(now, pause);
  for (const PermitRequest& request : message->permit_requests)
    AskPermit(now, id, request);
  CountReads(now, child, *message);
  if (const uint64_t ping = message->ping; ping != 0) {
    AfterSync(std::exchange(child.served_directly, {}),
              [this, id, ping](Instant /*now*/) {
                if (Outbox* outbox = sessions_->Find(id)) outbox->Pong(ping);
              });
  }
  return absl::OkStatus();
}

void Relay::OnChildGone(AgentId id) {
  children_.erase(id);
  sessions_->Remove(id);
}

// Runs `task` once all that our own parent has sent by now is applied, and no
// earlier copy of those URLs is served any more.
void Relay::AfterSync(const std::vector<Url>& served_directly, Task task) {
  // The copies are distrusted only after the pong, since an older one may still
  // be on its way here.
  const Task then = [this, served_directly,
                     task = std::move(task)](Instant now) {
    for (const Url& url : served_directly) cache_.Distrust(url);
    task(now);
  };
  cache_.Ping(served_directly, [this, then] { tasks_.push_back(then); });
}

// Only the server can vouch for a version that we do not have, so the child
// loses those, and asks for them again if they are read.
void Relay::Resume(Instant now, AgentId id) {
  const auto found = children_.find(id);
  if (found == children_.end()) return;
  Outbox& outbox = *sessions_->Find(id);
  for (const auto& [key, version, refresh_headers] :
       std::exchange(found->second.holdings, {})) {
    const CopyStore::Slot* slot = cache_.FindForChild(key);
    if (slot != nullptr && slot->copy().version == version) {
      const KeyRef subscribed = Subscribe(now, id, key);
      outbox.Assume(subscribed, version);
      if (!slot->serving) outbox.Offer(StateOf(subscribed), false);
      continue;
    }
    if (slot != nullptr && !IsLaterVersion(slot->copy().version, version))
      cache_.Distrust(key.url);
    outbox.Revoke(key);
  }
  sessions_->Resume(id);
  for (const UpstreamRequest& request :
       std::exchange(found->second.early_requests, {}))
    Read(now, id, request);
}

void Relay::Read(Instant now, AgentId id, const UpstreamRequest& request) {
  if (!sessions_->HasResumed(id))
    return children_.at(id).early_requests.push_back(request);
  const auto done = [this, id, request,
                     barrier = cache_.session().facts().last_barrier](
                        ReadResult result) {
    // The answer may be older than a purge, and such a child may have let
    // readers from after that join its request.
    if (!request.closes_at_barriers &&
        barrier != cache_.session().facts().last_barrier &&
        !result.was_streamed &&
        (result.stored ? !result.status.stored
                       : result.head && result.head->refusal == Reason::kNone))
      result = {};
    tasks_.emplace_back(
        [=, this](Instant later) { Answer(later, id, request, result); });
  };
  cache_.Read(
      now,
      {.url = request.url,
       .headers = request.headers,
       .done = done,
       .is_child = true,
       .takes_language_lists = request.takes_language_lists,
       .streaming = request.streaming,
       .cookies = request.cookies,
       .departure = children_.at(id).requests[request.id].source.get_token(),
       .is_for_listeners = request.is_for_listeners});
}

void Relay::Answer(Instant now, AgentId id, const UpstreamRequest& request,
                   const ReadResult& result) {
  Outbox* outbox = sessions_->Find(id);
  if (outbox == nullptr) return;
  if (result.kind == ReadResult::Kind::kHints)
    return outbox->SendHints(request.id, result.response.headers);
  if (result.kind == ReadResult::Kind::kStream) {
    StreamHead head = *result.head;
    head.unshared_headers = result.unshared_headers;
    return outbox->Stream(request.id, std::move(head), result.source);
  }
  children_.at(id).requests.erase(request.id);
  if (result.kind == ReadResult::Kind::kCopy) {
    // The cache may have moved on within the message that brought the answer.
    ObjectState state =
        StateOf(Subscribe(now, id, {request.url, result.variant}));
    if (!state.copy) state.copy = {result.stored, &result.stored->copy()};
    UpstreamRequest answered = request;
    if (result.was_streamed)
      answered.held_version = result.stored->copy().version;
    return outbox->Answer(answered, state, result.unshared_headers);
  }
  Refusal refusal = RefusalFor(result);
  refusal.hit_for_pass =
      cache_.hit_for_pass().Find(now, request.url, request.headers) !=
      Reason::kNone;
  outbox->Refuse(request.id, refusal);
}

void Relay::AskPermit(Instant now, AgentId id, const PermitRequest& request) {
  cache_.AskPermit(
      now, request.host,
      [this, id, number = request.id](std::optional<Duration> wait) {
        tasks_.emplace_back([=, this](Instant /*now*/) {
          sessions_->AnswerPermit(id, number, wait);
        });
      });
}

void Relay::CountReads(Instant now, Child& child, const ChildMessage& message) {
  ParentOutbox& to_parent = cache_.outbox();
  to_parent.CountPassed(message.passed_requests);
  if (const auto& sites = cache_.session().sites())
    to_parent.ReportTraffic(traffic_guess_.Of(message, *sites));
  for (const Obstacle& obstacle : message.obstacles)
    to_parent.ReportObstacle(obstacle);
  for (const AcceptedWrites& writes : message.accepted_writes)
    to_parent.ReportWrites(writes);
  for (const ReadCount& reads : message.reads) {
    cache_.CountReads(now, reads);
    const auto known = keys_.find(reads.key);
    if (known == keys_.end()) continue;
    if (const auto lease = child.leases.find(known->second);
        lease != child.leases.end())
      lease->second = now + kLease;
  }
}

KeyRef Relay::Subscribe(Instant now, AgentId id, const ObjectKey& key) {
  KeyRef& shared = keys_[key];
  if (!shared)
    shared = std::make_shared<NumberedKey>(NumberedKey{key, ++last_serial_});
  children_.at(id).leases[shared] = now + kLease;
  return shared;
}

ObjectState Relay::StateOf(const KeyRef& key) const {
  const CopyStore::Slot* slot = cache_.FindForChild(*key);
  if (slot == nullptr) return {key, nullptr, Retention::kDiscard};
  return {key,
          {slot->stored, &slot->copy()},
          slot->serving ? Retention::kServe : Retention::kInvalid};
}

bool Relay::Follow(Instant now, const std::vector<CopyStore::Change>& changes) {
  bool has_news = false;
  if (const ParentFacts& facts = cache_.session().facts();
      facts.is_live != seen_.is_live || facts.sessions != seen_.sessions) {
    seen_ = facts;
    StartOver();
    // With no children, there is nobody to wait for.
    if (seen_.is_live) cache_.outbox().ConfirmBarrier(seen_.last_barrier);
    has_news = true;
  }
  for (const auto& [key, was_removed, replaced] : changes) {
    const auto found = keys_.find(key);
    if (found == keys_.end()) continue;
    const ObjectState state = StateOf(found->second);
    // A purge must reach the children even if a new copy is here already.
    if (was_removed && state.copy)
      sessions_->Distribute({state.key, nullptr, Retention::kDiscard});
    if (replaced && state.copy)
      sessions_->OnReplaced(state.key->serial, replaced->copy(),
                            state.copy->version);
    sessions_->Distribute(state);
    has_news = true;
  }
  // Answers are queued before any barrier, since they may carry copies that its
  // purge has removed.
  has_news |= !tasks_.empty();
  while (!tasks_.empty()) {
    for (const Task& task : std::exchange(tasks_, {})) task(now);
  }
  has_news |= FollowSession(now);
  // Welcomes come after any barrier, so that they count it as missed.
  const ParentSession& parent = cache_.session();
  for (const auto& [id, hello] : std::exchange(owed_welcomes_, {})) {
    if (!children_.contains(id)) continue;
    sessions_->Welcome(now, id, hello,
                       hello.lineage == seen_.lineage
                           ? std::optional(hello.last_barrier)
                           : std::nullopt,
                       {*parent.sites(), seen_.lineage, parent.view(),
                        seen_.view_began, true});
  }
  return has_news;
}

bool Relay::FollowSession(Instant now) {
  const ParentFacts before = std::exchange(seen_, cache_.session().facts());
  sessions_->set_position(seen_.position);
  if (seen_.rule_changes != before.rule_changes)
    sessions_->SendRules(*cache_.session().sites());
  if (seen_.hit_for_pass_clearings != before.hit_for_pass_clearings)
    sessions_->ClearHitForPass();
  if (seen_.last_barrier != before.last_barrier) {
    sessions_->AwaitConfirmations(now + PurgeTimeoutAt(seen_.position.tier), 0,
                                  seen_.last_barrier);
  }
  sessions_->SetPurgeMark(seen_.purge_mark);
  return seen_.rule_changes != before.rule_changes ||
         seen_.hit_for_pass_clearings != before.hit_for_pass_clearings ||
         seen_.last_barrier != before.last_barrier ||
         seen_.purge_mark != before.purge_mark ||
         seen_.stream_pieces != before.stream_pieces;
}

void Relay::ExpireLeases(Instant now) {
  for (auto& [id, child] : children_) {
    if (child.leases.empty()) continue;
    Outbox& outbox = *sessions_->Find(id);
    absl::erase_if(child.leases, [&](const auto& lease) {
      if (!outbox.Has(lease.first->serial)) return true;
      // The lease stays until that is sent, since an update may take its place.
      if (lease.second <= now)
        outbox.Offer({lease.first, nullptr, Retention::kDiscard}, false);
      return false;
    });
  }
  absl::erase_if(
      keys_, [](const auto& entry) { return entry.second.use_count() == 1; });
}

Relay::Actions Relay::Poll(Instant now) {
  if (expire_at_ <= now) {
    ExpireLeases(now);
    expire_at_ = now + kLease / 6;
  }
  ParentOutbox& to_parent = cache_.outbox();
  for (const FinishedPurge& purge : sessions_->TakeFinishedPurges(now))
    to_parent.ConfirmBarrier(purge.id, purge.result.unconfirmed_agents);
  if (cache_.session().facts().is_live) cache_.set_children(sessions_->size());
  if (delays_due_at_ <= now) {
    to_parent.set_delays_below(sessions_->TierDelays());
    delays_due_at_ = now + kReportInterval;
  }
  return {sessions_->AgentsWithNews(now), std::exchange(dismissed_, {}),
          std::min(sessions_->NextDeadline(now), expire_at_)};
}

}  // namespace freshet
