#ifndef FRESHET_PROTOCOL_CHILD_PARENT_SESSION_H_
#define FRESHET_PROTOCOL_CHILD_PARENT_SESSION_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "cache/rules/site_table.h"
#include "protocol/child/child_quotas.h"
#include "protocol/child/parent_events.h"
#include "protocol/child/parent_lease.h"
#include "protocol/child/parent_outbox.h"
#include "protocol/view.h"

namespace freshet {

namespace v1 {
class Event;
class Rules;
class ServerMessage;
class Welcome;
}  // namespace v1

// What the child has learnt from its parents. A relay passes it on.
struct ParentFacts {
  bool is_live = false;  // The inventory has been corrected.
  uint64_t sessions = 0;
  uint64_t lineage = 0;  // These three are of the last session that was live.
  uint64_t last_barrier = 0;
  uint64_t purge_mark = 0;
  uint64_t rule_changes = 0;
  uint64_t hit_for_pass_clearings = 0;
  uint64_t stream_pieces = 0;
  Instant view_began = {};
  TierPosition position = {};
};

// What kind of child an agent is.
struct ChildProfile {
  // A relay confirms each barrier itself, through the outbox, once its own
  // children have.
  bool is_relay = false;
  // It keeps up only the pages that its own readers make worth it.
  bool picks_pages = true;
  bool takes_packed_bodies = true;
  // Of the staleness that its readers get. Unset leaves it to the parent.
  std::optional<double> weight = std::nullopt;
  uint64_t seat = 0;  // As in edge.proto.
};

// The child's side of the protocol, for one shard, from one stream to the next.
// It follows the states that docs/internals/protocol.md draws, checks and
// decodes the parent's messages, and answers those that concern no copy. It
// takes `now` and does no I/O.
class ParentSession {
 public:
  using Apply = absl::FunctionRef<void(from_parent::Event)>;

  // The shard is that of one `member` of `view`.
  ParentSession(Instant now, View view, size_t member, ChildProfile profile)
      : view_(std::move(view)),
        member_(member),
        profile_(profile),
        lease_(now) {}

  // A new stream is open. `name` is what the parent calls this child.
  void Open(std::string name);
  // The stream has ended, or is to be given up.
  void Close();
  // Call it before relying on the session. It notices a stall of this process,
  // and returns false if the parent has been silent for too long.
  [[nodiscard]] bool PassTime(Instant now);

  // Hands each event to `apply`, in order, and takes the bodies out of
  // `message`. An error means that the stream should be closed.
  absl::Status Receive(Instant now, v1::ServerMessage& message, Apply apply);

  // `on_pong` is called once all that the parent has sent by now is applied, or
  // never if the session ends first. It must not use the session.
  void Ping(const std::vector<Url>& served_directly,
            std::function<void()> on_pong);

  // Asks the parent, or without one the child's own share. `done` may be called
  // at once, and must not use the session.
  void AskPermit(Instant now, const std::string& host, PermitCallback done);
  void ReportPause(Instant now, OriginPause pause);

  void Recall(std::shared_ptr<const SiteTable> sites);
  // After a change of view, a new session goes by the rules of an `earlier`
  // one.
  void Succeed(const ParentSession& earlier, OriginShares shares);
  // The shard has inherited a copy that has been through the purges up to
  // `mark`.
  void InheritPurgeMark(uint64_t mark);

  bool is_closed() const { return state_ == State::kClosed; }
  bool is_welcomed() const { return state_ >= State::kResuming; }
  // Counts sessions and the outages between them.
  uint64_t epoch() const { return epoch_; }
  // Copies from before this epoch may have been purged, and must not be served.
  // That holds until a parent has corrected an inventory.
  uint64_t doubted_before() const { return doubted_before_; }
  // Null until some parent has sent them.
  const std::shared_ptr<const SiteTable>& sites() const { return sites_; }
  // For this child and those below it together. There is one for each site.
  const OriginShares& shares() const { return shares_; }
  size_t copy_limit() const { return copy_limit_; }
  // Of the large body that is on its way.
  size_t bytes_in_flight() const { return pieces_.capacity(); }
  const ChildProfile& profile() const { return profile_; }
  const std::string& name() const { return name_; }
  const View& view() const { return view_; }
  const std::string& member() const { return view_.members()[member_]; }
  const ParentFacts& facts() const { return facts_; }
  const ParentLease& lease() const { return lease_; }
  ParentLease& lease() { return lease_; }
  const ParentOutbox& outbox() const { return outbox_; }
  ParentOutbox& outbox() { return outbox_; }
  const ChildQuotas& quotas() const { return quotas_; }
  ChildQuotas& quotas() { return quotas_; }

 private:
  enum class State : uint8_t { kClosed, kGreeting, kResuming, kLive };

  absl::Status OnEvent(Instant now, v1::Event& event, Apply apply);
  void TakeAllowance(Instant now, const v1::ServerMessage& message);
  absl::Status OnRules(const v1::Rules& wire, Apply apply);
  absl::Status OnWelcome(Instant now, const v1::Welcome& welcome, Apply apply);
  absl::Status OnUpdate(Instant now, v1::Event& event, Apply apply);
  absl::Status OnStreamEvent(Instant now, v1::Event& event, Apply apply);
  void OnPong(uint64_t ping, Apply apply);
  std::shared_ptr<Quota> OwnQuota(Instant now, absl::string_view host);

  const View view_;
  const size_t member_;
  const ChildProfile profile_;
  std::string name_;
  State state_ = State::kClosed;
  uint64_t epoch_ = 0;
  uint64_t doubted_before_ = 0;
  Instant welcomed_at_;
  uint64_t offered_lineage_ = 0;
  bool has_inherited_ = false;
  ParentFacts facts_;
  std::shared_ptr<const SiteTable> sites_;
  OriginShares shares_;
  ChildQuotas quotas_;
  size_t copy_limit_ = SIZE_MAX;
  ParentLease lease_;
  ParentOutbox outbox_;
  std::string pieces_;  // Of the large body that is on its way.
  uint64_t last_ping_ = 0;
  // What to call when each ping is answered. The ping that follows a stall has
  // no callback; its pong ends the catching up.
  std::map<uint64_t, std::function<void()>> on_pongs_;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_CHILD_PARENT_SESSION_H_
