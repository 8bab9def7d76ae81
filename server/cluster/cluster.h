#ifndef FRESHET_SERVER_CLUSTER_CLUSTER_H_
#define FRESHET_SERVER_CLUSTER_CLUSTER_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "server/admin/status_report.h"
#include "server/cluster/budget_allocator.h"
#include "server/cluster/cluster_calls.h"
#include "server/cluster/membership.h"
#include "server/cluster/notice_router.h"
#include "server/cluster/view_lease.h"
#include "server/control.h"
#include "server/coordinator.h"
#include "server/server_config.h"

namespace freshet {

// Makes one server a member of a cluster. As a Control it takes any order, and
// brings it to the servers that it concerns. Use it on the server's loop, and
// destroy it after that has stopped.
class Cluster final : public Control {
 public:
  // What the server must do for its cluster.
  class Observer {
   public:
    // These two must dismiss every agent. The first comes before the
    // coordinator hears of the view.
    virtual void OnView(const ViewNews& news) = 0;
    virtual void OnCutOff() = 0;
    // The coordinator needs a Poll.
    virtual void OnShardChanged() = 0;

   protected:
    ~Observer() = default;
  };

  // `shard` acts on this server's own objects. The first four must outlive it.
  Cluster(EventLoop& loop, Coordinator& coordinator, Control& shard,
          Observer& observer, const ServerConfig& config);

  // `address` is where agents and peers reach this server.
  void Join(std::unique_ptr<Etcd> etcd, std::shared_ptr<PageLedger> ledger,
            std::string address);
  void Reconfigure(const ServerConfig& config);
  void Stop() { calls_.Stop(); }

  void Notify(Selector selector, std::function<void(size_t)> done) override;
  void Purge(Selector selector,
             std::function<void(absl::StatusOr<PurgeResult>)> done) override;
  void Publish(const std::string& path, HttpResponse page,
               std::function<void(absl::Status)> done) override;
  void Explain(Url url,
               std::function<void(absl::StatusOr<std::string>)> done) override;
  void Fetch(Url url, bool only_compares,
             std::function<void(absl::StatusOr<std::string>)> done) override;
  void Warm(const std::string& order,
            std::function<void(absl::StatusOr<std::string>)> done) override;

  void OnPeerRequest(const v1::PeerRequest& request, const PeerCallback& done);

  // Call before each Poll of the coordinator.
  void BeforeStep(Instant now);

  void set_demand(size_t site, DemandCurve demand) {
    allocators_[site].set_demand(std::move(demand));
  }
  // An agent's hello may show that etcd has gone back.
  void OnHello(const Hello& hello);
  // It may have been replaced, so it takes no agents and refreshes nothing.
  bool has_resigned() const { return has_resigned_; }

  const View& view() const { return peers_.view(); }
  std::optional<size_t> own_index() const { return peers_.own_index(); }
  ClusterReport Report() const;

 private:
  void OnView(const ViewNews& news);
  void OnLease(Duration lifetime);
  void OnViewUnchanged(Instant as_of, uint64_t purge_mark);
  void OnNewerView(View view);
  void Tick();
  void RecordPurges(std::function<void(absl::Status)> done);
  void CommitPurge(const std::function<void(absl::Status)>& committed);
  v1::PeerReply OnSync(const v1::PeerRequest& request);
  void ApplyPurge(const v1::Selection& selection, bool keeps_published,
                  const PeerCallback& done);
  void ApplyNotices(const v1::Notices& notices, const PeerCallback& done);
  void AskOwner(const Url& url, v1::PeerRequest request, PeerCallback done,
                Duration work = {});

  EventLoop& loop_;
  Coordinator& coordinator_;
  Control& shard_;
  Observer& observer_;
  std::string address_;
  PeerClient client_;
  PeerSet peers_;
  NoticeRouter notices_;
  ClusterCalls calls_;
  std::deque<BudgetAllocator> allocators_;  // By site.
  ViewLease lease_;
  Timer timer_;
  Instant ticked_at_;
  uint64_t ticks_ = 0;

  bool has_etcd_ = false;
  bool is_etcd_full_ = false;
  bool has_resigned_ = false;
  ThrottledWarning etcd_warning_;
  PurgeId recorded_purge_;  // The newest of this shard's that etcd knows of.
  bool is_recording_ = false;
  std::unique_ptr<Membership> membership_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_CLUSTER_H_
