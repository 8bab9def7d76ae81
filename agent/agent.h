#ifndef FRESHET_AGENT_AGENT_H_
#define FRESHET_AGENT_AGENT_H_

#include <functional>

#include "absl/status/statusor.h"
#include "agent/agent_config.h"

namespace freshet {

// Runs an agent until SIGTERM or SIGINT. Returns an error only if it cannot
// start.
// On SIGHUP it takes new credentials from `reload`.
absl::Status RunAgent(const AgentConfig& config,
                      std::function<absl::StatusOr<AgentConfig>()> reload);

}  // namespace freshet

#endif  // FRESHET_AGENT_AGENT_H_
