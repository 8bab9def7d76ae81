#include "net/process/settings.h"
#include "server/server.h"
#include "server/server_config.h"

int main(int argc, char** argv) {
  freshet::ServerConfig config;
  return freshet::RunCommand(freshet::ServerCommand(config),
                             {argv + 1, argv + argc},
                             [&] { return freshet::RunServer(config); });
}
