// It includes gRPC.

#ifndef FRESHET_NET_STREAM_CHANNEL_H_
#define FRESHET_NET_STREAM_CHANNEL_H_

#include <grpcpp/channel.h>

#include <memory>
#include <string>

#include "net/stream/tls_files.h"

namespace freshet {

// A connection of its own to HOST:PORT. TLS is on if any file is named.
std::shared_ptr<grpc::Channel> NewChannel(const std::string& address,
                                          const TlsFiles& tls);

}  // namespace freshet

#endif  // FRESHET_NET_STREAM_CHANNEL_H_
