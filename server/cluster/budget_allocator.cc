#include "server/cluster/budget_allocator.h"

#include <algorithm>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "base/event_loop.h"

namespace freshet {

void BudgetAllocator::OnViewChanged() {
  const size_t count = peers_.view().shards();
  members_.assign(count, {});
  ledger_.reset();
  if (peers_.own_index() == 0) ledger_.emplace(count, budget_);
  share_number_ = 0;
  demand_.clear();
  listeners_.on_share(share_ = budget_ / static_cast<double>(count));
}

void BudgetAllocator::Tick(bool may_move_shares) {
  if (!peers_.own_index()) return;
  ++round_;
  if (!ledger_) return Sync(round_ % members_.size(), false);
  if (may_move_shares) {
    std::vector<DemandCurve> demands;
    demands.reserve(members_.size());
    for (const Member& member : members_) demands.push_back(member.demand);
    ledger_->Approach(SharesAtOnePrice(demands, budget()), budget());
  }
  for (size_t member = 0; ledger_ && member < members_.size(); ++member)
    Sync(member, true);
}

void BudgetAllocator::Sync(size_t member, bool with_share) {
  if (std::exchange(members_[member].is_asked, true)) return;
  v1::PeerRequest request;
  v1::ShareSync& sync = *request.mutable_sync();
  sync.set_site(site_);
  if (with_share) {
    sync.set_number(round_);
    sync.set_share(ledger_->granted(member));
  }
  peers_.Call(member, std::move(request), std::chrono::seconds(1),
              [this, member, generation = peers_.generation()](
                  const absl::StatusOr<v1::PeerReply>& reply) {
                if (generation == peers_.generation()) OnSynced(member, reply);
              });
}

void BudgetAllocator::OnSynced(size_t member,
                               const absl::StatusOr<v1::PeerReply>& reply) {
  Member& state = members_[member];
  state.is_asked = false;
  state.trouble.clear();
  const std::string& address = peers_.view().members()[member];
  const absl::StatusOr<View> view =
      reply.ok() ? View::From(reply->view()) : reply.status();
  if (!view.ok()) {
    state.trouble = absl::StrCat("cannot reach the member at ", address, ": ",
                                 view.status().message());
  } else if (reply->budget() != budget_ || reply->flags() != flags_) {
    state.trouble = absl::StrCat(
        "the member at ", address, " has --budget ", reply->budget(), " ",
        reply->flags(), ", but this one --budget ", budget_, " ", flags_,
        site_.empty() ? "" : ", for the site ", site_);
  }
  if (!state.trouble.empty()) warning_.Log(Now(), state.trouble);
  if (!view.ok() || view->cluster() != peers_.view().cluster()) return;
  if (view->revision() > peers_.view().revision())
    return listeners_.on_newer_view(*view);
  if (view->revision() != peers_.view().revision()) return;
  state.budget = reply->budget();
  state.in_force = reply->budget_in_force();
  if (!ledger_) return;
  ledger_->OnConfirmed(member, reply->share());
  state.demand.assign(reply->demand().begin(), reply->demand().end());
}

double BudgetAllocator::budget() const {
  double least = budget_;
  for (const Member& member : members_) least = std::min(least, member.budget);
  return least;
}

double BudgetAllocator::InForce() const {
  double sum = 0;
  for (const Member& member : members_) sum += member.in_force;
  return sum;
}

std::vector<std::string> BudgetAllocator::Warnings() const {
  std::vector<std::string> warnings;
  for (const Member& member : members_) {
    if (!member.trouble.empty()) warnings.push_back(member.trouble);
  }
  return warnings;
}

v1::PeerReply BudgetAllocator::OnSync(const v1::PeerRequest& request) {
  const v1::ShareSync& sync = request.sync();
  if (peers_.view().Is(request.cluster(), request.view()) &&
      sync.number() > share_number_ && sync.share() > 0) {
    share_number_ = sync.number();
    listeners_.on_share(share_ = std::min(sync.share(), budget_));
  }
  v1::PeerReply reply;
  peers_.view().WriteTo(*reply.mutable_view());
  reply.set_share(share_);
  reply.set_budget(budget_);
  reply.set_budget_in_force(in_force_);
  reply.set_flags(flags_);
  reply.mutable_demand()->Assign(demand_.begin(), demand_.end());
  return reply;
}

}  // namespace freshet
