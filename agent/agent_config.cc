#include "agent/agent_config.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "base/secret_setting.h"
#include "http/origin_settings.h"
#include "protocol/grpc/join_string.h"
#include "protocol/limits.h"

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

// An address that is given apart comes first, and then stands alone.
Setter Join(AgentConfig& config) {
  return [&config](absl::string_view text) {
    const absl::StatusOr<std::string> string = ReadSecret(text);
    const absl::StatusOr<JoinString> join =
        string.ok() ? JoinString::Parse(*string) : string.status();
    if (!join.ok()) return join.status();
    if (config.servers.empty()) config.servers = join->servers;
    config.credentials.token = join->token;
    config.credentials.tls.servers_own = join->certificate;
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

absl::Status AgentConfig::Check() const {
  for (const auto& [flag, address] :
       {std::pair("--listen", listen), {"--admin", admin}}) {
    if (address.IsLocal() || allow_unauthenticated) continue;
    return BadValue(flag, address.ToString(),
                    "anyone who can reach it can use it, so use a loopback "
                    "address or add --allow-unauthenticated");
  }
  if (absl::Status status = origin.Check(); !status.ok()) return status;
  if (relay_listen && !relay_listen->IsLocal() && credentials.token.empty() &&
      relay_tls.authority.empty() && !allow_unauthenticated) {
    return BadValue("--relay-listen", relay_listen->ToString(),
                    "anyone who can reach it could use it, so set "
                    "--agent-token or --relay-tls-ca, use a loopback address, "
                    "or add --allow-unauthenticated");
  }
  for (const Address& parent : servers) {
    if (relay_listen && parent.ToString() == relay_listen->ToString())
      return BadValue(
          "--server", parent.ToString(),
          "that is this relay's own --relay-listen; name its parent");
  }
  if (!relay_tls.authority.empty() && relay_tls.certificate.empty()) {
    return absl::InvalidArgumentError(
        "--relay-tls-ca needs --relay-tls-cert and --relay-tls-key");
  }
  if (const absl::Status status = relay_tls.Check(); !status.ok()) {
    return absl::InvalidArgumentError(
        absl::StrReplaceAll(status.message(), {{"--tls-", "--relay-tls-"}}));
  }
  return credentials.tls.Check();
}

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
  Setting& origin =
      *std::ranges::find(command.settings, "origin", &Setting::name);
  origin.required = false;
  origin.help =
      "The main site's origin; by default the one that the server names";
  command.settings.insert(
      command.settings.end(),
      {{.name = "server",
        .placeholder = "HOST:PORT",
        .help = "A server or a relay; several, with commas between, are tried "
                "in turn",
        .set = AppendServers(&config.servers),
        .fallback = "127.0.0.1:7400",
        .repeated = true,
        .optional_with = "join"},
       {.name = "join",
        .placeholder = "STRING",
        .help = "What `freshet token` printed, or file:PATH; it names the "
                "server, and has all that is needed to join it",
        .set = Join(config),
        .secret = true,
        .reloads = true},
       {"listen", "HOST:PORT", "HTTP, for the edge proxy; or unix:PATH",
        Into(&config.listen, ParseAddress), "127.0.0.1:7480"},
       {"admin", "HOST:PORT", "HTTP, for metrics and health checks",
        Into(&config.admin, ParseTcpAddress), "127.0.0.1:7481"},
       {"threads", "N", "Threads that serve readers",
        Into(&config.threads, Integer(1, 256)), "1"},
       {"max-memory", "SIZE", "Copies are dropped to stay under this",
        Into(&config.max_memory, ByteSize(1 << 20, size_t{1} << 40)), "256MiB"},
       {"weight", "N",
        "Staleness at this edge counts N times; by default as at its relay, or "
        "1",
        Into(&config.weight, Number(kLeastWeight, kGreatestWeight))},
       {"all-pages", "",
        "Keep every pushed page, read here or not, as a standby edge should; "
        "not below a relay",
        Into(&config.takes_all_pages, Boolean)},
       {"whole-updates", "", "Take bodies as they are, and no deltas",
        Into(&config.takes_whole_updates, Boolean)},
       {"state-dir", "DIR",
        "Where to keep what a restart during an outage needs; by default among "
        "the temporary files",
        Into(&config.state_dir, NonEmptyText)},
       {"max-connections", "N", "Further readers get a 503",
        Into(&config.max_connections, Integer(1, 1'000'000)), "10000"},
       {"max-listeners", "N",
        "Event streams and long polls on live routes, beside --max-connections",
        Into(&config.max_listeners, Integer(1, 1'000'000)), "20000"},
       {"idle-timeout", "TIME",
        "The wait for a request's head, and the longest stall",
        Into(&config.idle_timeout,
             TimeSpan(std::chrono::milliseconds(100), std::chrono::hours(24))),
        "75s"},
       DrainSetting(config.drain_timeout),
       {"early-hints", "",
        "Pass on 103 Early Hints; only if the proxy takes them, as Caddy and "
        "HAProxy do",
        Into(&config.sends_early_hints, Boolean)},
       {"access-log", "PATH",
        "Write a JSON line for each request; - is standard output",
        Into(&config.access_log, NonEmptyText)},
       TokenSetting("agent-token", "The server's --agent-token",
                    &config.credentials.token),
       Reloading({"tls-ca", "FILE",
                  "Use TLS, and trust a server whose certificate is from these",
                  Into(&config.credentials.tls.authority, NonEmptyText)}),
       Reloading({"tls-cert", "FILE",
                  "Use TLS, and show the server this certificate",
                  Into(&config.credentials.tls.certificate, NonEmptyText)}),
       Reloading({"tls-key", "FILE", "That certificate's key",
                  Into(&config.credentials.tls.key, NonEmptyText)}),
       {"relay-listen", "HOST:PORT",
        "Also serve agents one tier down, over gRPC",
        Into(&config.relay_listen, ParseTcpAddress)},
       {"relay-tls-cert", "FILE", "Serve them over TLS with this certificate",
        Into(&config.relay_tls.certificate, NonEmptyText)},
       {"relay-tls-key", "FILE", "That certificate's key",
        Into(&config.relay_tls.key, NonEmptyText)},
       {"relay-tls-ca", "FILE",
        "Take only agents with a certificate from these",
        Into(&config.relay_tls.authority, NonEmptyText)},
       {"allow-unauthenticated", "",
        "Let --listen or --admin be reached from other machines",
        Into(&config.allow_unauthenticated, Boolean)},
       {"name", "NAME",
        "The agent's name in logs and reports; by default its host and port",
        Into(&config.name, ParseName)}});
  return command;
}

}  // namespace freshet
