#ifndef FRESHET_SERVER_SERVER_H_
#define FRESHET_SERVER_SERVER_H_

#include "absl/status/status.h"
#include "server/server_config.h"

namespace freshet {

// Runs a server until SIGTERM or SIGINT. Returns an error only if it cannot
// start.
absl::Status RunServer(const ServerConfig& config);

}  // namespace freshet

#endif  // FRESHET_SERVER_SERVER_H_
