#include "server/cluster/treasurer.h"

#include <algorithm>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "net/process/event_loop.h"

namespace freshet {

void Treasurer::OnViewChanged() {
  const size_t count = circle_.view().shards();
  members_.assign(count, {});
  ledger_.reset();
  if (circle_.own_index() == 0) ledger_.emplace(count, budget_);
  share_number_ = 0;
  demand_.clear();
  listeners_.on_share(share_ = budget_ / static_cast<double>(count));
}

void Treasurer::Tick(bool may_move_shares) {
  if (!circle_.own_index()) return;
  ++round_;
  if (!ledger_) return Sync(round_ % members_.size(), false);
  if (may_move_shares) {
    // Where the members' settings differ, the origin gets the least.
    double budget = budget_;
    std::vector<DemandCurve> demands;
    for (const Member& member : members_) {
      budget = std::min(budget, member.budget);
      demands.push_back(member.demand);
    }
    ledger_->Approach(SharesAtOnePrice(demands, budget), budget);
  }
  for (size_t member = 0; ledger_ && member < members_.size(); ++member)
    Sync(member, true);
}

void Treasurer::Sync(size_t member, bool with_share) {
  if (std::exchange(members_[member].is_asked, true)) return;
  v1::PeerRequest request;
  v1::ShareSync& sync = *request.mutable_sync();
  if (with_share) {
    sync.set_number(round_);
    sync.set_share(ledger_->granted(member));
  }
  circle_.Call(member, std::move(request), std::chrono::seconds(1),
               [this, member, turn = circle_.turn()](
                   const absl::StatusOr<v1::PeerReply>& reply) {
                 if (turn != circle_.turn()) return;
                 members_[member].is_asked = false;
                 const absl::StatusOr<View> view =
                     reply.ok() ? View::From(reply->view()) : reply.status();
                 if (!view.ok()) {
                   return warning_.Log(
                       Now(), absl::StrCat("cannot reach the member at ",
                                           circle_.view().members()[member],
                                           ": ", view.status().message()));
                 }
                 if (view->cluster() != circle_.view().cluster()) return;
                 if (view->revision() > circle_.view().revision())
                   return listeners_.on_newer_view(*view);
                 if (!ledger_ || view->revision() != circle_.view().revision())
                   return;
                 ledger_->OnConfirmed(member, reply->share());
                 members_[member].demand.assign(reply->demand().begin(),
                                                reply->demand().end());
                 members_[member].budget = reply->budget();
               });
}

v1::PeerReply Treasurer::OnSync(const v1::PeerRequest& request) {
  const v1::ShareSync& sync = request.sync();
  if (circle_.view().Is(request.cluster(), request.view()) &&
      sync.number() > share_number_ && sync.share() > 0) {
    share_number_ = sync.number();
    listeners_.on_share(share_ = std::min(sync.share(), budget_));
  }
  v1::PeerReply reply;
  circle_.view().WriteTo(*reply.mutable_view());
  reply.set_share(share_);
  reply.set_budget(budget_);
  reply.mutable_demand()->Assign(demand_.begin(), demand_.end());
  return reply;
}

}  // namespace freshet
