#ifndef FRESHET_AGENT_AGENT_H_
#define FRESHET_AGENT_AGENT_H_

#include "absl/status/status.h"
#include "agent/agent_config.h"

namespace freshet {

// Runs an agent until SIGTERM or SIGINT. Returns an error only if it cannot
// start.
absl::Status RunAgent(const AgentConfig& config);

}  // namespace freshet

#endif  // FRESHET_AGENT_AGENT_H_
