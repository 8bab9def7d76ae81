#include "tests/support/local_cluster.h"

#include <algorithm>
#include <csignal>
#include <stdexcept>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tests/support/http_calls.h"
#include "tests/support/raw_socket.h"

namespace freshet {

void LocalEtcd::Start() {
  Launch();
  AwaitHealth();
}

void LocalEtcd::Launch(const std::vector<std::string>& more_flags) {
  std::vector<std::string> command = {"etcd",
                                      "--data-dir",
                                      data_.PathOf("etcd"),
                                      "--listen-client-urls",
                                      url(),
                                      "--advertise-client-urls",
                                      url(),
                                      "--listen-peer-urls",
                                      peer_url(),
                                      "--initial-advertise-peer-urls",
                                      peer_url(),
                                      "--initial-cluster",
                                      "default=" + peer_url()};
  for (const auto& flags : {flags_, more_flags})
    command.insert(command.end(), flags.begin(), flags.end());
  process_ = OrThrow(ChildProcess::Start(command));
}

void LocalEtcd::AwaitHealth() const {
  if (!Eventually([&] { return Get(address_, "/health").status == 200; }))
    throw std::runtime_error("etcd did not start: " + process_->output());
}

std::string LocalEtcd::Control(std::vector<std::string> arguments) const {
  arguments.insert(arguments.begin(), {"etcdctl", "--endpoints", url()});
  const Finished run = RunToEnd(arguments);
  if (run.exit_code != 0) throw std::runtime_error("etcdctl: " + run.output);
  return run.output;
}

void LocalEtcd::RestoreSnapshot() {
  Kill();
  std::filesystem::remove_all(data_.PathOf("etcd"));
  Control({"snapshot", "restore", data_.PathOf("snapshot"), "--data-dir",
           data_.PathOf("etcd"), "--initial-cluster", "default=" + peer_url(),
           "--initial-advertise-peer-urls", peer_url()});
}

void LocalEtcd::Kill() {
  process_->Signal(SIGKILL);
  process_ = nullptr;
}

LocalCluster::LocalCluster(BaseUrl origin, int server_count, int agent_count,
                           std::vector<std::string> flags,
                           std::vector<std::string> etcd_flags)
    : etcd(std::move(etcd_flags)),
      origin(std::move(origin)),
      server_flags(std::move(flags)) {
  etcd.Start();
  server_flags.insert(server_flags.end(), {"--etcd", etcd.url()});
  std::vector<size_t> all;
  std::vector<std::string> agent_flags;
  for (int i = 0; i < server_count; ++i) {
    servers.push_back(OrThrow(StartServer(this->origin, server_flags)));
    all.push_back(i);
    if (i > 0)
      agent_flags.insert(agent_flags.end(),
                         {"--server", servers.back().listen.ToString()});
  }
  for (int i = 1; i <= agent_count; ++i) {
    agent_flags.insert(agent_flags.end(), {"--name", absl::StrCat("edge-", i)});
    agents.push_back(
        OrThrow(StartAgent(this->origin, servers[0].listen, agent_flags)));
  }
  if (!Settles(all))
    throw std::runtime_error("the cluster did not form: " +
                             servers[0].process->output());
}

void LocalCluster::RestartServer(size_t index) {
  std::vector<std::string> flags = server_flags;
  flags.insert(flags.end(), {"--listen", servers[index].listen.ToString(),
                             "--admin", servers[index].admin.ToString()});
  servers[index].process = nullptr;
  servers[index].process = OrThrow(StartServer(origin, flags)).process;
}

bool LocalCluster::Settles(const std::vector<size_t>& members) const {
  return Eventually([&] {
    const double revision =
        Metric(servers[members[0]].admin, "freshet_cluster_view_revision");
    return std::ranges::all_of(
               members,
               [&](size_t index) {
                 const std::string page =
                     Get(servers[index].admin, "/metrics").body;
                 return MetricIn(page, "freshet_cluster_view_revision") ==
                            revision &&
                        MetricIn(page, "freshet_cluster_member") == 1 &&
                        MetricIn(page, "freshet_cluster_members") ==
                            static_cast<double>(members.size());
               }) &&
           std::ranges::all_of(agents, [&](const Daemon& agent) {
             const std::string page = Get(agent.admin, "/metrics").body;
             return MetricIn(page, "freshet_agent_connected") == 1 &&
                    MetricIn(page, "freshet_agent_view_revision") == revision;
           });
  });
}

double LocalCluster::Sum(const std::string& series) const {
  double sum = 0;
  for (const Daemon& server : servers) sum += Metric(server.admin, series);
  return sum;
}

std::vector<Address> LocalCluster::edges() const {
  std::vector<Address> addresses(agents.size());
  std::ranges::transform(agents, addresses.begin(), &Daemon::listen);
  return addresses;
}

}  // namespace freshet
