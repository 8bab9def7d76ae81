// This header includes gRPC's, which are slow to compile.

#ifndef FRESHET_PROTOCOL_GRPC_CHANNEL_H_
#define FRESHET_PROTOCOL_GRPC_CHANNEL_H_

#include <grpcpp/channel.h>

#include <memory>
#include <string>

#include "protocol/grpc/tls_files.h"

namespace freshet {

// gRPC stops its pollers with its last channel or connection, and aborts if it
// then lacks the descriptors to start them again. This keeps them for good.
void KeepGrpcRunning();

// A channel to HOST:PORT that shares no connection. TLS is on if any file is
// named.
std::shared_ptr<grpc::Channel> NewChannel(const std::string& address,
                                          const TlsFiles& tls);

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_GRPC_CHANNEL_H_
