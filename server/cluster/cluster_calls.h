#ifndef FRESHET_SERVER_CLUSTER_CLUSTER_CALLS_H_
#define FRESHET_SERVER_CLUSTER_CLUSTER_CALLS_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "server/cluster/peer_set.h"

namespace freshet {

// Requests that must reach certain members of one view: purges, publishes and
// explanations. A member that does not answer is asked again, and a new view
// starts the call over, until it is done or out of time.
class ClusterCalls {
 public:
  struct ClusterCall {
    // What to ask of each member, by its index.
    std::function<std::map<size_t, v1::PeerRequest>(const View&)> requests;
    // Called with all the members' replies merged into one.
    PeerCallback done;
    // If set, it runs after the last reply and before `done`. If it fails, the
    // call stays open until a new view restarts it or its time runs out.
    std::function<void(std::function<void(absl::Status)>)> commit = nullptr;
    // No request is sent until the view has been in force for this long.
    Duration settling = {};
    Duration work = {};  // What a member may need beyond the usual time.
  };

  // `peers` must outlive it. A call has time for a dead member's `lease` to
  // end.
  ClusterCalls(PeerSet& peers, Duration lease) : peers_(peers), lease_(lease) {}

  void set_lease(Duration lease) { lease_ = lease; }
  void Run(Instant now, ClusterCall call);
  void OnViewChanged(Instant now) { view_began_ = now; }

  // Call a few times a second.
  void Retry(Instant now);

  // Fails all open calls, and every later one.
  void Stop();

 private:
  struct Job {
    uint64_t number;
    ClusterCall call;
    Instant deadline;
    uint64_t generation = 0;  // PeerSet::generation when it last started.
    std::map<size_t, v1::PeerRequest> unanswered = {};
    std::set<size_t> asked = {};
    // The wait before a retry. It doubles, because even a purge that fails may
    // empty the edges' caches each time.
    Duration pause = {};
    Instant retry_at = {};
    bool is_committing = false;
    v1::PeerReply replies = {};
    std::string trouble = "this server has not joined a cluster yet";
  };

  void Advance(Instant now, const std::shared_ptr<Job>& job);
  void OnReply(const std::shared_ptr<Job>& job, size_t member,
               const absl::StatusOr<v1::PeerReply>& reply);
  void Commit(const std::shared_ptr<Job>& job);
  void Finish(const std::shared_ptr<Job>& job,
              absl::StatusOr<v1::PeerReply> result);

  PeerSet& peers_;
  Duration lease_;
  Instant view_began_;
  std::map<uint64_t, std::shared_ptr<Job>> jobs_;  // By number.
  uint64_t last_number_ = 0;
  bool is_stopped_ = false;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_CLUSTER_CALLS_H_
