#include "protocol/grpc/rpc_client.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <array>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "freshet/v1/edge.grpc.pb.h"
#include "protocol/grpc/channel.h"
#include "protocol/grpc/grpc_status.h"
#include "protocol/grpc/join_string.h"
#include "protocol/grpc/reactor_stream.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

using Reactor = grpc::ClientBidiReactor<v1::AgentMessage, v1::ServerMessage>;

std::shared_ptr<grpc::ChannelCredentials> CredentialsFrom(const TlsFiles& tls) {
  if (!tls.servers_own.empty())
    return grpc::SslCredentials({tls.servers_own, "", ""});
  if (tls.authority.empty() && tls.certificate.empty())
    return grpc::InsecureChannelCredentials();
  // Each dial has a channel of its own, so the last valid content of the files
  // is kept here, keyed by their paths.
  static std::mutex mutex;
  static auto& materials =
      *new std::map<std::array<std::string, 3>, TlsMaterial>();
  const std::lock_guard lock(mutex);
  const TlsMaterial::Pem pem =
      materials[{tls.certificate, tls.key, tls.authority}].Read(tls);
  return grpc::SslCredentials({pem.authority, pem.key, pem.certificate});
}

struct TypedWire {
  using In = v1::ServerMessage;
  using Out = v1::AgentMessage;

  static Out Pack(Out message) { return message; }
  static bool Unpack(In& message, const std::function<void(In&)>& take) {
    take(message);
    return true;
  }
};

class ServerStream final : public ReactorStream<Reactor, v1::ServerMessage,
                                                v1::AgentMessage, TypedWire> {
 public:
  ServerStream(EventLoop& loop, const Address& server,
               const ClientCredentials& credentials)
      : ReactorStream(loop),
        stub_(
            v1::Edge::NewStub(NewChannel(server.ToString(), credentials.tls))) {
    if (!credentials.token.empty())
      context_.AddMetadata("authorization", "Bearer " + credentials.token);
  }

  void Start(Callbacks callbacks) override {
    OwnSelf();
    stub_->async()->Subscribe(&context_, this);
    // Reads and writes start on the loop, outside any reaction.
    AddHold();
    ReactorStream::Start(std::move(callbacks));
    StartCall();
  }

 private:
  void End(const absl::Status& reason) override {
    // When the stream broke by itself, cancelling would hide the cause.
    if (!reason.ok()) context_.TryCancel();
    RemoveHold();
  }

  void OnDone(const grpc::Status& status) override {
    Finished(FromGrpc(status));
  }

  const std::unique_ptr<v1::Edge::Stub> stub_;
  grpc::ClientContext context_;
};

}  // namespace

void KeepGrpcRunning() {
  // A channel that is never used dials nothing.
  [[maybe_unused]] static const auto& kIdle =
      *new std::shared_ptr(grpc::CreateChannel(
          "ipv4:127.0.0.1:1", grpc::InsecureChannelCredentials()));
}

std::shared_ptr<grpc::Channel> NewChannel(const std::string& address,
                                          const TlsFiles& tls) {
  KeepGrpcRunning();
  grpc::ChannelArguments arguments;
  if (!tls.servers_own.empty())
    arguments.SetSslTargetNameOverride(kOwnCertificateName);
  arguments.SetMaxReceiveMessageSize(kLargestMessage);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kKeepaliveMilliseconds);
  // With bandwidth probing, gRPC buffers hundreds of megabytes for an agent
  // that lags. Updates should wait at the server, where newer ones replace
  // them.
  // The price is a connection window of 64 KiB, so a larger batch leaves in
  // parts, with a wake-up of gRPC's threads between them.
  arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  arguments.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 1 << 20);
  // A shared subchannel would carry gRPC's own back-off over to the next try.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 200);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 500);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_SERVICE_CONFIG_DISABLE_RESOLUTION, 1);
  return grpc::CreateCustomChannel("dns:///" + address, CredentialsFrom(tls),
                                   arguments);
}

std::shared_ptr<StreamToServer> DialServer(
    EventLoop& loop, const Address& server,
    const ClientCredentials& credentials) {
  return std::make_shared<ServerStream>(loop, server, credentials);
}

}  // namespace freshet
