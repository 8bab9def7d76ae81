#include "agent/agent_config.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "net/http/origin_settings.h"

namespace freshet {
namespace {

Setter AppendServers(std::vector<Address>* servers) {
  return [servers](absl::string_view text) {
    for (const absl::string_view part : absl::StrSplit(text, ',')) {
      const absl::StatusOr<Address> address =
          ParseTcpAddress(absl::StripAsciiWhitespace(part));
      if (!address.ok() || address->port == 0) {
        return absl::InvalidArgumentError(
            "use HOST:PORT, or several with commas between, such as "
            "127.0.0.1:7400");
      }
      servers->push_back(*address);
    }
    return absl::OkStatus();
  };
}

absl::StatusOr<std::string> ParseName(absl::string_view text) {
  if (text.empty() || text.size() > 100 ||
      !std::ranges::all_of(text, absl::ascii_isprint)) {
    return absl::InvalidArgumentError(
        "use 1 to 100 printable ASCII characters");
  }
  return std::string(text);
}

}  // namespace

Command AgentCommand(AgentConfig& config) {
  Command command{.name = "freshet-agent",
                  .description =
                      "Serves an edge proxy's readers from copies that a "
                      "server keeps fresh.",
                  .examples =
                      "  freshet-agent --server 127.0.0.1:7400 --origin "
                      "http://127.0.0.1:8080\n"
                      "  freshet-agent --config /etc/freshet/agent.toml "
                      "--listen unix:/run/freshet.sock\n",
                  .settings = OriginSettings(config.origin)};
  command.settings.insert(
      command.settings.end(),
      {{.name = "server",
        .placeholder = "HOST:PORT",
        .help = "The server; several, with commas between, are tried in turn",
        .set = AppendServers(&config.servers),
        .fallback = "127.0.0.1:7400",
        .repeated = true},
       {"listen", "HOST:PORT", "HTTP, for the edge proxy; or unix:PATH",
        Into(&config.listen, ParseAddress), "127.0.0.1:7480"},
       {"admin", "HOST:PORT", "HTTP, for metrics and health checks",
        Into(&config.admin, ParseTcpAddress), "127.0.0.1:7481"},
       {"threads", "N", "Threads that serve readers",
        Into(&config.threads, Integer(1, 256)), "1"},
       {"name", "NAME",
        "The agent's name in logs and reports; by default its host and port",
        Into(&config.name, ParseName)}});
  return command;
}

}  // namespace freshet
