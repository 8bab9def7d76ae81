// Real servers and agents on free loopback ports, from the programs that lie
// beside the running one.

#ifndef FRESHET_CLI_LIVE_DEPLOYMENT_H_
#define FRESHET_CLI_LIVE_DEPLOYMENT_H_

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/live/child_process.h"
#include "net/address.h"

namespace freshet {

std::string SiblingProgram(absl::string_view name);

struct Daemon {
  std::unique_ptr<ChildProcess> process;
  Address listen;
  Address admin;
};

// `flags` come last, so they may override the ports. `folder` has the program.
// Here and below, an empty `origin` leaves --origin out.
absl::StatusOr<Daemon> StartServer(
    const BaseUrl& origin, const std::vector<std::string>& flags,
    const std::string& folder = SiblingProgram(""));
// Returns once the agent has joined the server.
absl::StatusOr<Daemon> StartAgent(
    const BaseUrl& origin, const Address& server,
    const std::vector<std::string>& flags = {},
    const std::string& folder = SiblingProgram(""));

// `freshet serve`.
absl::StatusOr<Daemon> StartServe(const BaseUrl& origin,
                                  const std::vector<std::string>& flags);

struct Deployment {
  static absl::StatusOr<Deployment> Start(
      const BaseUrl& origin, int agent_count,
      const std::vector<std::string>& server_flags);

  std::vector<Address> edges() const;

  Daemon server;
  std::vector<Daemon> agents;
};

}  // namespace freshet

#endif  // FRESHET_CLI_LIVE_DEPLOYMENT_H_
