#include "server/quota_keeper.h"

#include <chrono>
#include <utility>

namespace freshet {

absl::Status QuotaKeeper::Open() {
  constexpr Duration kEtcdTimeout = std::chrono::seconds(1);
  for (Site& site : coordinator_.sites()) {
    if (absl::Status status = ledger_.Open(Now(), site); !status.ok())
      return status;
    if (!config_.is_clustered() || site.options().quotas.empty() ||
        claims_.contains(&site))
      continue;
    absl::StatusOr<std::unique_ptr<Etcd>> etcd =
        Etcd::Create(config_.etcd, kEtcdTimeout);
    if (!etcd.ok()) return etcd.status();
    claims_.try_emplace(&site, loop_, site, ledger_.IdOf(site),
                        *std::move(etcd));
  }
  return absl::OkStatus();
}

}  // namespace freshet
