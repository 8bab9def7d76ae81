#ifndef FRESHET_SERVER_SERVER_H_
#define FRESHET_SERVER_SERVER_H_

#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "base/event_loop.h"
#include "base/metrics.h"
#include "protocol/stream.h"
#include "server/server_config.h"

namespace freshet {

// A server that runs on threads of its own. Call it from any other.
class RunningServer {
 public:
  // `config` must outlive it.
  static absl::StatusOr<std::unique_ptr<RunningServer>> Start(
      const ServerConfig& config);
  virtual ~RunningServer() = default;

  virtual const Address& admin_address() const = 0;
  // REQUIRES: it has a gRPC port.
  virtual const Address& rpc_address() const = 0;

  // Takes a new budget, rules and tokens, or says why it cannot.
  virtual absl::Status Reload(ServerConfig fresh) = 0;
  // Closes the admin port, and calls `done` once its requests have ended, and
  // those of agents that only this server can finish.
  virtual void Drain(std::function<void()> done) = 0;

  // These two are for an agent in the same process.
  virtual std::shared_ptr<StreamToServer> Connect(EventLoop& agents_loop) = 0;
  // `write` adds to each scrape, until it is replaced. It may be null.
  virtual void ShowMetrics(std::function<void(MetricsPage&)> write) = 0;
};

// Runs a server until SIGTERM or SIGINT. Returns an error only if it cannot
// start.
// On SIGHUP it takes a new budget, rules and tokens from `reload`.
absl::Status RunServer(const ServerConfig& config,
                       std::function<absl::StatusOr<ServerConfig>()> reload);

}  // namespace freshet

#endif  // FRESHET_SERVER_SERVER_H_
