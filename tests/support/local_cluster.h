#ifndef FRESHET_TESTS_SUPPORT_LOCAL_CLUSTER_H_
#define FRESHET_TESTS_SUPPORT_LOCAL_CLUSTER_H_

#include <memory>
#include <string>
#include <vector>

#include "cli/live/deployment.h"
#include "tests/support/programs.h"

namespace freshet {

// A real etcd of one member, on loopback.
class LocalEtcd {
 public:
  LocalEtcd();

  // Again, with the same data and address.
  void Start();
  void Kill();

  std::string url() const { return "http://" + address_.ToString(); }

 private:
  Scratch data_;
  const Address address_;
  const Address peer_address_;
  std::unique_ptr<ChildProcess> process_;
};

// Real servers on a LocalEtcd, and agents that know of all of them.
struct LocalCluster {
  // Returns once all have the same view.
  LocalCluster(BaseUrl origin, int server_count, int agent_count,
               std::vector<std::string> flags);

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
