#ifndef FRESHET_PROTOCOL_GRPC_RPC_CLIENT_H_
#define FRESHET_PROTOCOL_GRPC_RPC_CLIENT_H_

#include <memory>

#include "base/event_loop.h"
#include "net/address.h"
#include "protocol/grpc/tls_files.h"
#include "protocol/stream.h"

namespace freshet {

struct ClientCredentials {
  TlsFiles tls;  // Read at each dial. TLS is on if any is named.
  std::string token;
};

// Opens a Subscribe stream on a connection of its own. The caller must Start
// it. It closes soon if the server is unreachable, and does not retry.
std::shared_ptr<StreamToServer> DialServer(
    EventLoop& loop, const Address& server,
    const ClientCredentials& credentials);

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_GRPC_RPC_CLIENT_H_
