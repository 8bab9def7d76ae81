#ifndef FRESHET_TESTS_SUPPORT_LOCAL_CLUSTER_H_
#define FRESHET_TESTS_SUPPORT_LOCAL_CLUSTER_H_

#include <memory>
#include <string>
#include <vector>

#include "cli/live/deployment.h"
#include "tests/support/programs.h"
#include "tests/support/raw_socket.h"

namespace freshet {

// One real member of an etcd, on loopback.
class LocalEtcd {
 public:
  // Without `flags` that say otherwise, it is the only one. It is not yet
  // started.
  explicit LocalEtcd(std::vector<std::string> flags = {})
      : flags_(std::move(flags)) {}

  // Each start has the same data and address.
  void Start();
  void Launch(const std::vector<std::string>& more_flags = {});
  void AwaitHealth() const;
  void Kill();

  // Runs etcdctl against it, and returns the output. Throws if that fails.
  std::string Control(std::vector<std::string> arguments) const;
  void SaveSnapshot() const {
    Control({"snapshot", "save", data_.PathOf("snapshot")});
  }
  // Leaves it stopped.
  void RestoreSnapshot();

  const Address& address() const { return address_; }
  std::string url() const { return "http://" + address_.ToString(); }
  std::string peer_url() const { return "http://" + peer_address_.ToString(); }
  ChildProcess& process() const { return *process_; }

 private:
  const std::vector<std::string> flags_;
  Scratch data_;
  const Address address_ = FreeAddress();
  const Address peer_address_ = FreeAddress();
  std::unique_ptr<ChildProcess> process_;
};

// Real servers on a LocalEtcd, and agents that know of all of them.
struct LocalCluster {
  // Returns once all have the same view.
  LocalCluster(BaseUrl origin, int server_count, int agent_count,
               std::vector<std::string> flags,
               std::vector<std::string> etcd_flags = {});

  // Again, at the same addresses.
  void RestartServer(size_t index);

  // Whether it comes to pass that just these servers are members, and that
  // every agent is connected to each.
  bool Settles(const std::vector<size_t>& members) const;

  // Over all servers.
  double Sum(const std::string& series) const;

  std::vector<Address> edges() const;

  LocalEtcd etcd;
  BaseUrl origin;
  std::vector<std::string> server_flags;
  std::vector<Daemon> servers;
  std::vector<Daemon> agents;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_LOCAL_CLUSTER_H_
