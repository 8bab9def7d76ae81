#include "agent/agent.h"
#include "agent/agent_config.h"
#include "net/process/settings.h"

int main(int argc, char** argv) {
  freshet::AgentConfig config;
  return freshet::RunCommand(freshet::AgentCommand(config),
                             {argv + 1, argv + argc},
                             [&] { return freshet::RunAgent(config); });
}
