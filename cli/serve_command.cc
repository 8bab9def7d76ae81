#include <algorithm>
#include <future>
#include <iterator>
#include <utility>

#include "absl/strings/str_replace.h"
#include "agent/agent.h"
#include "base/log.h"
#include "cli/commands.h"
#include "http/headers.h"
#include "server/server.h"

namespace freshet {
namespace {

struct ServeConfig {
  // These return the server's and the agent's config, each completed from the
  // other's settings.
  ServerConfig ForServer() const {
    ServerConfig config = server;
    config.has_rpc_port = grpc_listen.has_value();
    config.has_local_agent = true;
    config.listen = grpc_listen.value_or(Address{"127.0.0.1"});
    config.max_memory /= 2;
    for (SiteConfig& site : config.named_sites) {
      if (site.max_memory) *site.max_memory /= 2;
    }
    return config;
  }

  AgentConfig ForAgent() const {
    AgentConfig config = agent;
    config.servers = {Address()};
    config.admin = {"127.0.0.1"};
    config.origin = server.main_site.origin;
    config.drain_timeout = server.drain_timeout;
    config.takes_whole_updates = true;
    config.max_memory = server.max_memory / 2;
    config.allow_unauthenticated = server.allow_unauthenticated;
    return config;
  }

  absl::Status Check() const {
    const absl::Status status = ForServer().Check();
    if (status.ok()) return ForAgent().Check();
    return {
        status.code(),
        absl::StrReplaceAll(status.message(), {{"--listen", "--grpc-listen"}})};
  }

  void Warn() const { ForServer().Warn(); }

  ServerConfig server;
  AgentConfig agent;
  std::optional<Address> grpc_listen;
};

Command Declare(ServeConfig& config) {
  Command command = ServerCommand(config.server, "auto");
  command.name = "freshet serve";
  command.description =
      "Runs a server and an agent in one process, for a site on one machine.";
  command.examples =
      "  freshet serve --origin http://127.0.0.1:8080 --preset "
      "wordpress\n  freshet serve --config freshet.toml\n";
  std::erase_if(command.settings, [](const Setting& setting) {
    return setting.name.starts_with("etcd") ||
           IsOneOf(setting.name, {"listen", "advertise", "peer-ca"});
  });
  std::ranges::copy_if(
      AgentCommand(config.agent).settings, std::back_inserter(command.settings),
      [](const Setting& setting) {
        return IsOneOf(setting.name,
                       {"listen", "threads", "max-connections", "max-listeners",
                        "idle-timeout", "early-hints", "access-log"});
      });
  command.settings.push_back(
      {"grpc-listen", "HOST:PORT",
       "gRPC, for notices and further agents; by default none",
       Into(&config.grpc_listen, ParseTcpAddress)});
  return command;
}

absl::Status Serve(const ServeConfig& config,
                   std::function<absl::StatusOr<ServeConfig>()> reload) {
  const ServerConfig server_config = config.ForServer();
  const absl::StatusOr<std::unique_ptr<RunningServer>> started =
      RunningServer::Start(server_config);
  if (!started.ok()) return started.status();
  RunningServer& server = **started;
  if (config.grpc_listen)
    LogInfo("taking gRPC on ", server.rpc_address().ToString());

  const LocalServer local{
      .admin = server.admin_address(),
      .connect = [&](EventLoop& loop) { return server.Connect(loop); },
      .show_metrics =
          [&](std::function<void(MetricsPage&)> write) {
            server.ShowMetrics(std::move(write));
          },
      .reload =
          [&server, reload = std::move(reload)] {
            const absl::StatusOr<ServeConfig> fresh = reload();
            const absl::Status status =
                fresh.ok() ? server.Reload(fresh->ForServer()) : fresh.status();
            if (!status.ok())
              LogWarning("the old settings stay: ", status.message());
          }};
  absl::Status status = RunAgentBeside(local, config.ForAgent());

  const auto drained = std::make_shared<std::promise<void>>();
  server.Drain([drained] { drained->set_value(); });
  drained->get_future().wait();
  return status;
}

}  // namespace

std::vector<std::string> ServeSettingNames() {
  ServeConfig config;
  std::vector<std::string> names;
  for (const Command& command :
       {Declare(config), ServerCommand(config.server)}) {
    for (const Setting& setting : command.settings)
      names.push_back(setting.name);
  }
  return names;
}

int ServeCommand(Arguments arguments) {
  return RunDaemon(std::move(arguments), Declare, Serve);
}

}  // namespace freshet
