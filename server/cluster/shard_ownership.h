#ifndef FRESHET_SERVER_CLUSTER_SHARD_OWNERSHIP_H_
#define FRESHET_SERVER_CLUSTER_SHARD_OWNERSHIP_H_

#include <cstdint>
#include <optional>
#include <utility>

#include "base/time.h"
#include "protocol/messages.h"
#include "protocol/view.h"

namespace freshet {

// Which objects are this server's. By default, all.
struct ShardTerms {
  View view = {};
  std::optional<size_t> member = 0;  // Unset if this server is not in the view.
  uint64_t lineage = 0;              // Not zero, and never used before.
  // An agent that comes from an earlier view with a lower purge mark may have
  // missed a purge.
  uint64_t least_mark = 0;
};

// A server's shard from the time that it took it up, and what follows from that
// for URLs and for returning agents.
class ShardOwnership {
 public:
  // `last_purge` is the server's newest at that time.
  ShardOwnership(Instant now, ShardTerms terms, uint64_t last_purge)
      : terms_(std::move(terms)), began_(now), purge_before_(last_purge) {}

  bool Owns(const Url& url) const {
    return terms_.view.OwnerOf(url.target) == terms_.member;
  }

  // The newest of our purges that the agent is known to have applied, or
  // nothing if it may have missed any.
  std::optional<uint64_t> LastPurgeSeenBy(const Hello& hello) const {
    if (hello.lineage == terms_.lineage) return hello.last_barrier;
    if (terms_.view.is_cluster() && hello.purge_mark >= terms_.least_mark)
      return purge_before_;
    return std::nullopt;
  }

  // A version is a revision of etcd followed by a count, so this is above every
  // version of earlier views. But the top bit marks versions that agents make,
  // so revisions wrap at 2^31, which restores can reach. The count starts from
  // a part of the cluster's id, since an etcd that is restored gives out its
  // revisions again.
  static uint64_t FirstVersionOf(const View& view) {
    return (view.revision() << 32 | view.cluster() % (1 << 30)) & INT64_MAX;
  }

  const ShardTerms& terms() const { return terms_; }
  Instant began() const { return began_; }

 private:
  ShardTerms terms_;
  Instant began_;
  uint64_t purge_before_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_SHARD_OWNERSHIP_H_
