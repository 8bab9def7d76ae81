#ifndef FRESHET_SERVER_SERVER_CONFIG_H_
#define FRESHET_SERVER_SERVER_CONFIG_H_

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "base/settings.h"
#include "cache/routes.h"
#include "http/address.h"
#include "http/client.h"
#include "protocol/grpc/tls_files.h"
#include "server/admin/access.h"
#include "server/cluster/etcd.h"
#include "server/route_settings.h"
#include "server/site/site_options.h"

namespace freshet {

// docs/configuration.md describes each setting.
struct ServerConfig {
  static constexpr double kUsualCeiling = 10'000;

  // The user's own, and then the preset's.
  RouteTable Routes() const;
  FetchRules Rules() const;
  Credentials AllCredentials() const;
  // --budget within --max-budget, or just that if the budget is to be found.
  double BudgetOrCeiling() const {
    return site.finds_budget ? max_budget.value_or(kUsualCeiling)
                             : std::min(site.scheduler.budget,
                                        max_budget.value_or(kInfinity));
  }
  std::string BudgetText() const;
  // For what no single setting shows.
  absl::Status Check() const;

  bool is_clustered() const { return !etcd.endpoints.empty(); }

  HttpClientOptions origin;
  Address listen;
  bool has_rpc_port = true;
  bool has_local_agent =
      false;  // A server whose agent is in its own process may do without.
  Address admin;
  std::string state_dir;
  TlsFiles tls;
  Credentials credentials;  // Without what follows from `tls`.
  bool allow_unauthenticated = false;
  bool soft_purges = false;
  SiteOptions site;  // Without its routes and history.
  std::optional<double> max_budget;
  RouteConfig own_rules;
  std::vector<Route> preset;

  EtcdOptions etcd;
  std::optional<Address> advertise;
  std::string peer_authority;
};

// The settings of freshet-server. They write to `config`.
Command ServerCommand(ServerConfig& config);

}  // namespace freshet

#endif  // FRESHET_SERVER_SERVER_CONFIG_H_
