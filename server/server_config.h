#ifndef FRESHET_SERVER_SERVER_CONFIG_H_
#define FRESHET_SERVER_SERVER_CONFIG_H_

#include <algorithm>
#include <cstddef>
#include <deque>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "base/settings.h"
#include "cache/rules/routes.h"
#include "http/client.h"
#include "http/server.h"
#include "net/address.h"
#include "protocol/grpc/tls_files.h"
#include "server/admin/access.h"
#include "server/cluster/etcd.h"
#include "server/site_config.h"

namespace freshet {

// docs/reference/configuration.md describes each setting.
struct ServerConfig {
  Credentials AllCredentials() const;
  // The main site comes first, if there is one.
  std::vector<const SiteConfig*> Sites() const;
  // Those of each site, with its part of the limits, but without a history.
  absl::StatusOr<std::vector<SiteOptions>> AllSiteOptions() const;
  // For what no single setting shows.
  absl::Status Check() const;
  void Warn() const;

  bool is_clustered() const { return !etcd.endpoints.empty(); }
  // Whether agents join by `freshet token`, since nothing else guards the gRPC
  // port.
  bool MakesOwnCredentials() const {
    return has_rpc_port && !listen.IsLocal() && !state_dir.empty() &&
           !allow_unauthenticated && !is_clustered() &&
           tls.certificate.empty() &&
           credentials.tokens[static_cast<size_t>(Right::kSubscribe)].empty();
  }

  SiteConfig
      main_site;  // It counts unless there are others and it has no origin.
  std::deque<SiteConfig> named_sites;
  Address listen;
  // A server whose agent is in its own process may do without.
  bool has_rpc_port = true;
  bool has_local_agent = false;
  Address admin;
  ServerCertificate admin_tls;
  std::string state_dir;
  size_t max_disk = 0;
  TlsFiles tls;
  Credentials credentials;  // Without what follows from `tls`.
  bool allow_unauthenticated = false;
  bool soft_purges = false;
  Duration drain_timeout{};
  // For all sites together.
  size_t max_memory = SiteOptions().max_memory;
  size_t max_objects = SiteOptions().max_objects;

  EtcdOptions etcd;
  std::optional<Address> advertise;
  std::string peer_authority;
};

// The settings of freshet-server. They write to `config`. Without a
// `usual_budget`, each site must have one.
Command ServerCommand(ServerConfig& config, const std::string& usual_budget);
inline Command ServerCommand(ServerConfig& config) {
  return ServerCommand(config, "");
}

// For a reload. Gives `fresh` the listeners that are running, and checks its
// credentials against those. What would need a restart is an error.
absl::Status AdaptToRunning(const ServerConfig& running, ServerConfig& fresh);

}  // namespace freshet

#endif  // FRESHET_SERVER_SERVER_CONFIG_H_
