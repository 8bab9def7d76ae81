#ifndef FRESHET_PROTOCOL_GRPC_RPC_SERVER_H_
#define FRESHET_PROTOCOL_GRPC_RPC_SERVER_H_

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/event_loop.h"
#include "net/address.h"
#include "protocol/grpc/tls_files.h"
#include "protocol/stream.h"

namespace grpc {
class ServerContextBase;
class Service;
}  // namespace grpc

namespace freshet {

// The token in a call's metadata, or "".
std::string TokenOf(const grpc::ServerContextBase& context);

// A gRPC server with the Edge service, health checks and reflection.
class RpcServer {
 public:
  struct Options {
    Address address;
    // Read again for each connection, so the files can be replaced.
    TlsFiles tls = {};
    // Checks a connecting agent's token; an error refuses it. On any thread.
    std::function<absl::Status(absl::string_view)> admit_agent;
    // Called on the loop for each agent that connects. It must start the
    // stream.
    std::function<void(std::shared_ptr<StreamToAgent>, std::string peer)>
        on_agent;
    std::vector<grpc::Service*> more_services = {};  // Must outlive the server.
  };

  static absl::StatusOr<std::unique_ptr<RpcServer>> Listen(
      EventLoop& loop, const Options& options);
  // Cancels all calls and waits for them. The loop must still be running on
  // another thread, because streams finish on it.
  ~RpcServer();

  // With the real port, if port 0 was asked for.
  const Address& address() const { return address_; }

 private:
  struct Impl;
  RpcServer();

  std::unique_ptr<Impl> impl_;
  Address address_;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_GRPC_RPC_SERVER_H_
