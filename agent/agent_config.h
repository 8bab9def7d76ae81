#ifndef FRESHET_AGENT_AGENT_CONFIG_H_
#define FRESHET_AGENT_AGENT_CONFIG_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "base/settings.h"
#include "http/client.h"
#include "net/address.h"
#include "protocol/grpc/rpc_client.h"

namespace freshet {

// docs/reference/configuration.md describes each setting.
struct AgentConfig {
  // Checks the rules that involve more than one setting.
  absl::Status Check() const;
  void Warn() const {}

  std::optional<HttpClientOptions> OwnOrigin() const {
    return origin.server.address.host.empty() ? std::nullopt
                                              : std::optional(origin);
  }

  std::vector<Address> servers;
  HttpClientOptions origin;  // Its host is empty without --origin.
  Address listen;
  Address admin;
  int threads = 1;
  size_t max_memory = 0;
  int max_connections = 0;
  int max_listeners = 0;
  Duration idle_timeout{};
  Duration drain_timeout{};
  bool sends_early_hints = false;
  std::string access_log;  // Empty for none.
  ClientCredentials credentials;
  bool allow_unauthenticated = false;
  std::string name;  // Empty stands for the host name and the port.
  std::optional<Address> relay_listen;
  std::optional<double> weight;
  bool takes_all_pages = false;
  bool takes_whole_updates = false;
  std::string state_dir;  // Empty stands for a place among the temporary files.
  TlsFiles relay_tls;
};

// The settings of freshet-agent. They write to `config`.
Command AgentCommand(AgentConfig& config);

}  // namespace freshet

#endif  // FRESHET_AGENT_AGENT_CONFIG_H_
