#ifndef FRESHET_SERVER_SERVER_CONFIG_H_
#define FRESHET_SERVER_SERVER_CONFIG_H_

#include <cstddef>
#include <deque>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "net/cache/routes.h"
#include "net/http/address.h"
#include "net/http/client.h"
#include "net/process/settings.h"
#include "net/stream/tls_files.h"
#include "server/access.h"
#include "server/cluster/etcd.h"
#include "server/coordinator_options.h"

namespace freshet {

// docs/configuration.md describes each setting.
struct ServerConfig {
  // The file's routes, then one for every URL from the top-level settings.
  RouteTable Routes() const;
  FetchRules Rules() const;
  Credentials AllCredentials() const;
  // For what no single setting shows.
  absl::Status Check() const;

  bool is_clustered() const { return !etcd.endpoints.empty(); }

  HttpClientOptions origin;
  Address listen;
  Address admin;
  std::string state_dir;
  TlsFiles tls;
  Credentials credentials;  // Without what follows from `tls`.
  bool allow_unauthenticated = false;
  bool soft_purges = false;
  CoordinatorOptions coordinator;  // Without its routes and history.
  std::deque<Route> routes;
  RouteRules site_rules;

  EtcdOptions etcd;
  std::optional<Address> advertise;
  std::string peer_authority;
};

// The settings of freshet-server. They write to `config`.
Command ServerCommand(ServerConfig& config);

}  // namespace freshet

#endif  // FRESHET_SERVER_SERVER_CONFIG_H_
