#ifndef FRESHET_SERVER_CLUSTER_MEMBERSHIP_H_
#define FRESHET_SERVER_CLUSTER_MEMBERSHIP_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/json.h"
#include "base/log.h"
#include "protocol/view.h"
#include "server/cluster/etcd.h"
#include "server/cluster/page_ledger.h"
#include "server/cluster/restore_detector.h"
#include "server/store/publication.h"

namespace freshet {

// What etcd held when a view was first seen.
struct ViewNews {
  View view;
  std::optional<size_t> own_index;  // Unset while this server is no member.
  uint64_t purge_mark = 0;          // See Event.purge_mark.
  // The published pages that this server owns, without their bodies.
  std::vector<Publication> published = {};
  bool follows_restore =
      false;  // etcd went back, and the cluster has a new id.
};

// Keeps this server registered in etcd under a lease, and follows the view. The
// member that registered first is the leader, and writes the view. Whoever
// finds that etcd has gone back gives the cluster a new id, since revisions
// order views only within one.
//
// It talks to etcd on a thread of its own. Call it, and expect its callbacks,
// on the given loop.
class Membership {
 public:
  // A server that is silent for this long is dropped from the view, unless etcd
  // grants only longer leases.
  static constexpr Duration kLease = std::chrono::seconds(3);

  struct Listeners {
    std::function<void(ViewNews)> on_view;
    // At the time `as_of`, etcd still had the view last given to `on_view`.
    std::function<void(Instant as_of, uint64_t purge_mark)> on_unchanged;
    std::function<void(const absl::Status&)> on_failure;
    std::function<void(bool is_full)> on_room;
    std::function<void(Duration lifetime)> on_lease;  // As etcd granted it.
  };

  Membership(EventLoop& loop, std::unique_ptr<Etcd> etcd,
             std::shared_ptr<PageLedger> ledger, std::string address,
             Listeners listeners);

  // Gives up the lease, so that the others take over at once.
  ~Membership();

  // Raises the purge mark in etcd. Fails with Aborted if the view's revision is
  // no longer `view_revision`.
  void RecordPurge(uint64_t view_revision,
                   std::function<void(absl::Status)> done);
  // As RestoreDetector::Witness.
  void Witness(const ClusterMarks& marks);
  void CheckRoomSoon();

 private:
  struct State {
    std::vector<Etcd::Entry> members;  // In the order in which they joined.
    Etcd::Entry view;
    json::value stored_view;  // What its value holds.
    json::value
        restore;  // Of the last one, if any; see docs/guides/upgrading.md.
    ClusterMarks marks = {.purge = 1};
    int64_t revision = 0;
  };

  void Tick();
  absl::Status KeepLease();
  absl::Status Follow();
  absl::StatusOr<State> Read();
  absl::Status Register(const State& state);
  absl::Status Lead(const State& state);
  absl::Status Announce(const State& state);
  absl::StatusOr<std::vector<Publication>> TakeUpPages(const ViewNews& news,
                                                       const State& state);
  bool IsRestoredFromOurs(const State& state) const;
  absl::Status RepairPages(const State& state);
  absl::Status Refound(const State& state);
  void CheckRoom();

  EventLoop& loop_;
  const Listeners listeners_;

  // Only `thread_` uses these.
  const std::unique_ptr<Etcd> etcd_;
  const std::shared_ptr<PageLedger> ledger_;
  const std::string address_;
  int64_t lease_ = 0;
  Instant renew_at_;
  int64_t joined_ = 0;  // The revision that created our member key, or zero.
  std::string last_members_;
  Etcd::Entry announced_;
  uint64_t announced_cluster_ = 0;
  RestoreDetector detector_;
  Instant lead_from_;
  Instant check_room_at_;
  Instant purge_recorded_at_ = Instant::min();
  uint64_t purge_recorded_in_ = 0;

  LoopThread thread_;
  Timer timer_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_MEMBERSHIP_H_
