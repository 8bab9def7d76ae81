#ifndef FRESHET_SERVER_QUOTA_KEEPER_H_
#define FRESHET_SERVER_QUOTA_KEEPER_H_

#include <map>
#include <optional>

#include "server/cluster/quota_claims.h"
#include "server/coordinator.h"
#include "server/server_config.h"
#include "server/store/quota_ledger.h"

namespace freshet {

// Makes the sites' quotas hold beyond this process: across its restarts, and
// over a cluster. Use it on the server's loop, and destroy it after that has
// stopped.
class QuotaKeeper {
 public:
  // All must outlive it.
  QuotaKeeper(EventLoop& loop, Coordinator& coordinator,
              const ServerConfig& config)
      : loop_(loop),
        coordinator_(coordinator),
        config_(config),
        ledger_(config.state_dir) {}

  // Call it before the first step, and after each reload.
  absl::Status Open();

  // In a cluster, call it before each step. The arguments are as QuotaClaims'.
  void Claim(Instant now, const std::vector<std::string>& members,
             std::optional<size_t> own_index) {
    for (auto& [site, claims] : claims_) claims.Update(now, members, own_index);
  }
  // Call it after each Poll, before anything is sent.
  void Save(Instant now) {
    for (Site& site : coordinator_.sites()) {
      if (site.quota().MustBeSaved()) ledger_.Save(now, site);
    }
  }

 private:
  EventLoop& loop_;
  Coordinator& coordinator_;
  const ServerConfig& config_;
  QuotaLedger ledger_;
  std::map<const Site*, QuotaClaims> claims_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_QUOTA_KEEPER_H_
