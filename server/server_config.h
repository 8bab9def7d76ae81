#ifndef FRESHET_SERVER_SERVER_CONFIG_H_
#define FRESHET_SERVER_SERVER_CONFIG_H_

#include <cstddef>
#include <deque>
#include <string>

#include "net/cache/routes.h"
#include "net/http/address.h"
#include "net/http/client.h"
#include "net/process/settings.h"
#include "server/coordinator_options.h"

namespace freshet {

// docs/configuration.md describes each setting.
struct ServerConfig {
  // The file's routes, then one for every URL from the top-level settings.
  RouteTable Routes() const;

  HttpClientOptions origin;
  Headers origin_headers;  // Added to every fetch.
  Address listen;
  Address admin;
  std::string state_dir;
  size_t max_object_size = 0;
  bool soft_purges = false;
  CoordinatorOptions coordinator;  // Without its routes and first version.
  std::deque<Route> routes;
  RouteRules site_rules;
};

// The settings of freshet-server. They write to `config`.
Command ServerCommand(ServerConfig& config);

}  // namespace freshet

#endif  // FRESHET_SERVER_SERVER_CONFIG_H_
