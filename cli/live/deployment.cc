#include "cli/live/deployment.h"

#include <chrono>
#include <filesystem>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace freshet {
namespace {

constexpr Duration kStartTimeout = std::chrono::seconds(30);

// Each program logs "serving WHAT on ADDRESS and admin on ADDRESS for ...".
absl::StatusOr<Daemon> StartDaemon(std::vector<std::string> command,
                                   const BaseUrl& origin,
                                   const std::vector<std::string>& flags) {
  if (!origin.address.host.empty())
    command.insert(command.end(), {"--origin", origin.ToString()});
  command.insert(command.end(),
                 {"--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0"});
  command.insert(command.end(), flags.begin(), flags.end());
  auto process = ChildProcess::Start(command);
  if (!process.ok()) return process.status();
  const absl::StatusOr<std::string> line =
      (*process)->AwaitLine("info: serving ", kStartTimeout);
  if (!line.ok()) return line.status();
  std::vector<std::string> words = absl::StrSplit(*line, ' ');
  words.resize(7);
  const absl::StatusOr<Address> listen = ParseAddress(words[2]);
  const absl::StatusOr<Address> admin = ParseAddress(words[6]);
  if (!listen.ok() || !admin.ok()) {
    return absl::InternalError(
        absl::StrCat("cannot find the addresses in: ", *line));
  }
  return Daemon{*std::move(process), *listen, *admin};
}

}  // namespace

std::string SiblingProgram(absl::string_view name) {
  std::error_code ignored;
  return std::filesystem::read_symlink("/proc/self/exe", ignored)
             .parent_path() /
         std::string(name);
}

absl::StatusOr<Daemon> StartServer(const BaseUrl& origin,
                                   const std::vector<std::string>& flags,
                                   const std::string& folder) {
  return StartDaemon({folder + "freshet-server"}, origin, flags);
}

absl::StatusOr<Daemon> StartAgent(const BaseUrl& origin, const Address& server,
                                  const std::vector<std::string>& flags,
                                  const std::string& folder) {
  std::vector<std::string> all_flags = {"--server", server.ToString()};
  all_flags.insert(all_flags.end(), flags.begin(), flags.end());
  absl::StatusOr<Daemon> agent =
      StartDaemon({folder + "freshet-agent"}, origin, all_flags);
  if (!agent.ok()) return agent;
  const absl::Status joined =
      agent->process->AwaitLine("joined the server", kStartTimeout).status();
  if (!joined.ok()) return joined;
  return agent;
}

absl::StatusOr<Daemon> StartServe(const BaseUrl& origin,
                                  const std::vector<std::string>& flags) {
  return StartDaemon({SiblingProgram("freshet"), "serve"}, origin, flags);
}

absl::StatusOr<Deployment> Deployment::Start(
    const BaseUrl& origin, int agent_count,
    const std::vector<std::string>& server_flags) {
  absl::StatusOr<Daemon> server = StartServer(origin, server_flags);
  if (!server.ok()) return server.status();
  Deployment deployment{*std::move(server), {}};
  for (int i = 1; i <= agent_count; ++i) {
    absl::StatusOr<Daemon> agent = StartAgent(
        origin, deployment.server.listen, {"--name", absl::StrCat("edge-", i)});
    if (!agent.ok()) return agent.status();
    deployment.agents.push_back(*std::move(agent));
  }
  return deployment;
}

std::vector<Address> Deployment::edges() const {
  std::vector<Address> addresses;
  addresses.reserve(agents.size());
  for (const Daemon& agent : agents) addresses.push_back(agent.listen);
  return addresses;
}

}  // namespace freshet
