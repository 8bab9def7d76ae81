// `freshet token`: the string with which an agent joins a server.

#include <iostream>
#include <utility>

#include "base/json.h"
#include "base/secret_setting.h"
#include "base/settings.h"
#include "cli/admin_client.h"
#include "cli/commands.h"
#include "server/join_folder.h"

namespace freshet {
namespace {

struct TokenConfig {
  AdminPort admin;
  std::string state_dir;
  std::vector<Address> addresses;
  std::string revoked;
  bool lists = false;
};

absl::StatusOr<std::string> StateDirOf(const TokenConfig& config) {
  if (!config.state_dir.empty()) return config.state_dir;
  const absl::StatusOr<json::object> status =
      CallAdmin(config.admin, "/api/status");
  if (!status.ok()) return status.status();
  std::string folder = TextAt(*status, "state_dir");
  if (folder.empty())
    return absl::FailedPreconditionError(
        "the server needs a --state-dir to make tokens in");
  return folder;
}

absl::Status Run(const TokenConfig& config) {
  const absl::StatusOr<std::string> state_dir = StateDirOf(config);
  if (!state_dir.ok()) return state_dir.status();
  const JoinFolder folder(*state_dir);
  if (!config.revoked.empty()) {
    absl::Status status = folder.Revoke(config.revoked);
    if (status.ok()) std::cout << "The token is revoked.\n";
    return status;
  }
  if (config.lists) {
    for (const std::string& id : folder.TokenIds()) std::cout << id << "\n";
    return absl::OkStatus();
  }
  const absl::StatusOr<std::string> token = folder.NewToken(config.addresses);
  if (token.ok()) std::cout << *token << "\n";
  return token.status();
}

}  // namespace

int TokenCommand(Arguments arguments) {
  TokenConfig config;
  Command command{
      .name = "freshet token",
      .description =
          "Prints a new string for `freshet-agent --join`. Run it on the "
          "server's machine.",
      .examples =
          "  freshet token\n  freshet token --address "
          "origin.example.com:7400\n  freshet token --revoke STRING\n",
      .settings = AdminSettings(config.admin, "127.0.0.1:7401")};
  command.settings.insert(
      command.settings.end(),
      {{"state-dir", "DIR",
        "The server's state folder; by default the server is asked for it",
        Into(&config.state_dir, NonEmptyText)},
       {.name = "address",
        .placeholder = "HOST:PORT",
        .help = "Where the agent reaches the server; by default at the "
                "addresses of this machine",
        .set = AppendTo(&config.addresses, ParseTcpAddress),
        .repeated = true},
       {.name = "revoke",
        .placeholder = "STRING",
        .help = "Shut out the agents that joined with this string, or with the "
                "token of this id",
        .set = Into(&config.revoked, ReadSecret),
        .secret = true},
       {"list", "", "Print the id of each token",
        Into(&config.lists, Boolean)}});
  return RunCommand(command, std::move(arguments), [&] { return Run(config); });
}

}  // namespace freshet
