#ifndef FRESHET_SERVER_CLUSTER_VIEW_LEASE_H_
#define FRESHET_SERVER_CLUSTER_VIEW_LEASE_H_

#include <vector>

#include "base/time.h"
#include "server/cluster/peer_set.h"

namespace freshet {

// Whether this server can be sure that the others have not taken over its shard
// and its share. etcd confirms that. While it does not, the members are asked,
// since it may be down for all of them, and then nobody can take over. Use it
// on the server's loop.
//
// If all members lose etcd together, they cannot tell whether a new server has
// joined through it, and go on. Nor can they tell a firewall that rejects
// connections from a member that has stopped. Shares can then be spent twice.
class ViewLease {
 public:
  // `peers` must outlive it. A confirmation holds for `term`.
  ViewLease(PeerSet& peers, Duration term) : peers_(peers), term_(term) {}

  void OnViewChanged(Instant now);
  void OnConfirmedByEtcd(Instant as_of) { confirmed_at_ = as_of; }
  // Call a few times a second.
  void Tick(Instant now);

  // Without etcd, most members must have our view, and the rest must be known
  // to have none. One that is silent may be on etcd's side of a partition.
  bool Holds(Instant now) const;

 private:
  struct Member {
    Instant agreed_at = Instant::min();
    Instant idle_at = Instant::min();  // It was not running, or had not joined.
    bool is_asked = false;
  };

  void OnReply(Member& member, Instant asked_at,
               const absl::StatusOr<v1::PeerReply>& reply);

  PeerSet& peers_;
  const Duration term_;
  Instant confirmed_at_;
  Instant ask_at_;
  std::vector<Member> members_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_VIEW_LEASE_H_
