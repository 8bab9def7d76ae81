#ifndef FRESHET_SERVER_SERVER_H_
#define FRESHET_SERVER_SERVER_H_

#include <functional>

#include "absl/status/statusor.h"
#include "server/server_config.h"

namespace freshet {

// Runs a server until SIGTERM or SIGINT. Returns an error only if it cannot
// start.
// On SIGHUP it takes a new budget, rules and tokens from `reload`.
absl::Status RunServer(const ServerConfig& config,
                       std::function<absl::StatusOr<ServerConfig>()> reload);

}  // namespace freshet

#endif  // FRESHET_SERVER_SERVER_H_
