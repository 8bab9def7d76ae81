#ifndef FRESHET_SERVER_CLUSTER_QUOTA_CLAIMS_H_
#define FRESHET_SERVER_CLUSTER_QUOTA_CLAIMS_H_

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/time/time.h"
#include "base/event_loop.h"
#include "base/log.h"
#include "server/cluster/etcd.h"
#include "server/site/site.h"

namespace freshet {

// One server's claim on a site's quotas, as a part of each. The claims of a
// cluster never add up to more than one.
struct QuotaClaim {
  bool operator==(const QuotaClaim&) const = default;

  std::string id;  // Of the ledger that knows what was spent under it.
  std::string address;
  double part = 0;
  // When its server was first seen to be gone. What that spent counts for a
  // period more, so the claim stays as long.
  absl::Time gone_at = absl::InfiniteFuture();
};

// The claims after a turn of the server whose claim is `own`, and which spends
// no more than that any longer. It takes what is free of an equal part.
std::vector<QuotaClaim> NextClaims(std::vector<QuotaClaim> claims,
                                   const QuotaClaim& own,
                                   const std::vector<std::string>& members,
                                   absl::Time now, Duration period);

// Keeps this server's claim on one site in etcd. It writes only when the
// members change, so a claim stays good while etcd is away. Use it on the
// server's loop.
class QuotaClaims {
 public:
  // `loop` and `site` must outlive it. REQUIRES: the site has a quota.
  QuotaClaims(EventLoop& loop, Site& site, std::string ledger_id,
              std::unique_ptr<Etcd> etcd);

  // Call it before each step. `own_index` is unset unless this server is sure
  // that it is a member.
  void Update(Instant now, const std::vector<std::string>& members,
              std::optional<size_t> own_index);

 private:
  absl::StatusOr<double> Exchange(const QuotaClaim& own,
                                  const std::vector<std::string>& members);

  EventLoop& loop_;
  Site& site_;
  const std::string key_;
  const std::string id_;
  Duration period_{};      // The longest.
  double least_step_ = 0;  // Two requests of the smallest quota.
  double part_ = 0;
  Instant exchange_at_ = Instant::min();  // kNever during one.
  uint64_t lapses_ = 0;
  ThrottledWarning warning_;
  const std::unique_ptr<Etcd> etcd_;  // Belongs to the thread.
  LoopThread thread_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_QUOTA_CLAIMS_H_
