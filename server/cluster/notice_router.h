#ifndef FRESHET_SERVER_CLUSTER_NOTICE_ROUTER_H_
#define FRESHET_SERVER_CLUSTER_NOTICE_ROUTER_H_

#include <deque>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "cache/keys/selector.h"
#include "server/cluster/peer_set.h"

namespace freshet {

// Delivers each notice to every server, in batches, since a page's other
// spellings and its router's copies may have any owner. None is
// lost while this server lives: one that cannot be delivered is tried again,
// and those that may have gone to an old owner go again when the view changes.
// If too many pile up, they are replaced by one notice for everything.
class NoticeRouter {
 public:
  // `peers` must outlive it.
  explicit NoticeRouter(PeerSet& peers) : peers_(peers) {}

  // `done` gets the number of objects named, on the servers that answered the
  // first try.
  void Route(Instant now, const Selector& selector,
             std::function<void(size_t)> done);

  void OnViewChanged(Instant now);
  void OnViewConfirmed(Instant as_of);

  // Call a few times a second.
  void Retry();

 private:
  // Sums a notice's matches, and calls `done` when its last reference goes.
  struct Tally {
    ~Tally() {
      if (done) done(matched);
    }

    std::function<void(size_t)> done;
    size_t matched = 0;
  };
  struct Notice {
    Selector selector;
    std::shared_ptr<Tally> tally;
  };
  struct Lane {
    std::deque<Notice> waiting;
    std::vector<Notice> sent;
    bool has_failed = false;
  };

  void Queue(size_t member, Notice notice);
  void Send(size_t member);
  void OnReply(size_t member, const absl::StatusOr<v1::PeerReply>& reply);

  PeerSet& peers_;
  std::vector<Lane> lanes_;  // By member.
  // The notices routed since etcd last confirmed the view.
  std::deque<std::pair<Instant, Selector>> unconfirmed_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_NOTICE_ROUTER_H_
