#ifndef FRESHET_SERVER_CLUSTER_ETCD_GATEWAY_H_
#define FRESHET_SERVER_CLUSTER_ETCD_GATEWAY_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/event_loop.h"
#include "base/json.h"
#include "server/cluster/etcd_options.h"

namespace freshet {

// Calls etcd's JSON gateway, signed in if there is a user. Calls block. Use it
// on one thread at a time.
class EtcdGateway {
 public:
  EtcdGateway() = default;
  EtcdGateway(const EtcdGateway&) = delete;
  EtcdGateway& operator=(const EtcdGateway&) = delete;
  ~EtcdGateway() { thread_.Join(); }

  // `timeout` is for each endpoint. Call it once, first.
  absl::Status Open(const EtcdOptions& options, Duration timeout);
  // Tries each endpoint in turn, starting with the one that answered last, so a
  // request may arrive more than once. The error is ResourceExhausted if etcd
  // is full, and otherwise Unavailable.
  absl::StatusOr<json::object> Call(const std::string& route,
                                    const json::object& request);

 private:
  absl::StatusOr<json::object> CallSignedIn(const std::string& route,
                                            const std::string& body);
  absl::StatusOr<json::object> Post(const std::string& route,
                                    const std::string& body);
  absl::Status SignIn();

  LoopThread thread_;
  std::vector<HttpClient> clients_;
  size_t current_ = 0;
  std::string user_;
  std::string password_;
  std::string token_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_ETCD_GATEWAY_H_
