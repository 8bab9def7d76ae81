#ifndef FRESHET_SERVER_CLUSTER_ETCD_H_
#define FRESHET_SERVER_CLUSTER_ETCD_H_

#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "http/client.h"
#include "server/cluster/etcd_options.h"

namespace freshet {

// The part of etcd's API that we use, over its JSON gateway. Keys are given
// without the prefix. Calls block, and fail as those of EtcdGateway. Use it on
// one thread at a time.
class Etcd {
 public:
  struct Entry {
    std::string key;
    std::string value;
    int64_t created = 0;  // This and `modified` are etcd revisions.
    int64_t modified = 0;
    int64_t lease = 0;
  };

  struct Transaction {
    struct Put {
      std::string key;
      std::string value;
      int64_t lease = 0;
    };
    struct Range {
      std::string from;
      std::string to;  // Not included.
    };

    // Each key must have been last changed at that revision; zero if it must
    // not exist.
    std::vector<std::pair<std::string, int64_t>> conditions = {};
    std::vector<Put> puts = {};
    std::vector<Range> deletions = {};
  };

  struct Lease {
    int64_t id = 0;
    Duration lifetime{};
  };

  static Transaction::Range Below(const std::string& prefix) {
    return {prefix, prefix + '\xFF'};
  }

  static absl::StatusOr<std::unique_ptr<Etcd>> Create(
      const EtcdOptions& options, Duration timeout);
  ~Etcd();

  // The keys that start with `prefix`, in order, as of one revision. Only keys
  // past `after` are listed, and at most `limit` of them unless that is zero.
  absl::StatusOr<std::vector<Entry>> List(const std::string& prefix,
                                          size_t limit = 0,
                                          const std::string& after = "");

  // The revision as of which the last listing was made.
  int64_t listed_at() const { return listed_at_; }
  // Returns the revision. Aborted if a condition does not hold.
  absl::StatusOr<int64_t> Commit(const Transaction& transaction);

  // etcd grants no lease that could end during an election of its own, so it
  // may be longer than was asked for.
  absl::StatusOr<Lease> GrantLease(Duration lifetime);
  // Returns false if the lease has expired.
  absl::StatusOr<bool> RenewLease(int64_t lease);
  absl::Status RevokeLease(int64_t lease);

 private:
  struct Gateway;

  explicit Etcd(std::string prefix);

  const std::string prefix_;
  int64_t listed_at_ = 0;
  const std::unique_ptr<Gateway> gateway_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_ETCD_H_
