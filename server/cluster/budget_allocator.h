#ifndef FRESHET_SERVER_CLUSTER_BUDGET_ALLOCATOR_H_
#define FRESHET_SERVER_CLUSTER_BUDGET_ALLOCATOR_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "base/log.h"
#include "scheduler/budget_shares.h"
#include "server/cluster/peer_set.h"

namespace freshet {

// This server's part in dividing one site's budget. The leader asks each member
// for its demand and tells it its share; the others poll the members in turn,
// only to learn of a newer view if they cannot reach etcd.
class BudgetAllocator {
 public:
  struct Listeners {
    std::function<void(double)> on_share;
    std::function<void(View)> on_newer_view;
  };

  // `peers` must outlive this object. `site` and `flags` are as in
  // cluster.proto.
  BudgetAllocator(PeerSet& peers, std::string site, double budget,
                  std::string flags, Listeners listeners)
      : peers_(peers),
        listeners_(std::move(listeners)),
        site_(std::move(site)),
        flags_(std::move(flags)),
        budget_(budget) {}

  // Every member starts a view with an equal share.
  void OnViewChanged();

  // The whole cluster's budget: the smallest that any member is set to.
  double budget() const;
  // What the members spend in all. With --budget auto each finds its own part,
  // and its share is only the ceiling on that.
  double InForce() const;
  void set_in_force(double budget) { in_force_ = budget; }
  // What was wrong with each member when it was last asked.
  std::vector<std::string> Warnings() const;
  const std::string& site() const { return site_; }
  void set_budget(double budget) { budget_ = budget; }
  void set_demand(DemandCurve demand) { demand_ = std::move(demand); }

  // Call about twice a second. Shares change only if `may_move_shares`.
  void Tick(bool may_move_shares);

  v1::PeerReply OnSync(const v1::PeerRequest& request);

 private:
  struct Member {
    DemandCurve demand = {};
    double budget = kInfinity;
    double in_force = 0;
    bool is_asked = false;
    std::string trouble = {};
  };

  void Sync(size_t member, bool with_share);
  void OnSynced(size_t member, const absl::StatusOr<v1::PeerReply>& reply);

  PeerSet& peers_;
  const Listeners listeners_;
  const std::string site_;
  const std::string flags_;
  double budget_;
  double share_ = 0;
  double in_force_ = 0;
  uint64_t share_number_ = 0;
  DemandCurve demand_;

  std::vector<Member> members_;
  std::optional<ShareLedger> ledger_;  // Set only on the leader.
  uint64_t round_ = 0;
  ThrottledWarning warning_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_BUDGET_ALLOCATOR_H_
