#include "protocol/grpc/rpc_server.h"

#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include <array>
#include <chrono>
#include <cstdint>
#include <future>
#include <utility>

#include "absl/strings/str_cat.h"
#include "freshet/v1/edge.grpc.pb.h"
#include "http/headers.h"
#include "net/listener.h"
#include "protocol/grpc/channel.h"
#include "protocol/grpc/grpc_status.h"
#include "protocol/grpc/reactor_stream.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

using Reactor = grpc::ServerBidiReactor<grpc::ByteBuffer, grpc::ByteBuffer>;

struct RawWire {
  using In = grpc::ByteBuffer;
  using Out = grpc::ByteBuffer;

  // gRPC keeps the bytes alive until they have been sent.
  static grpc::Slice SliceOf(std::shared_ptr<const std::string> bytes) {
    using Owner = std::shared_ptr<const std::string>;
    auto* owner = new Owner(std::move(bytes));
    return {const_cast<char*>((*owner)->data()), (*owner)->size(),
            [](void* sent) { delete static_cast<Owner*>(sent); }, owner};
  }

  static Out Pack(SerializedMessage message) {
    std::array<grpc::Slice, 2> slices;
    size_t count = 0;
    if (message.shared) slices[count++] = SliceOf(std::move(message.shared));
    if (count == 0 || !message.own.empty())
      slices[count++] =
          SliceOf(std::make_shared<std::string>(std::move(message.own)));
    return {slices.data(), count};
  }

  static bool Unpack(In& bytes,
                     const std::function<void(v1::AgentMessage&)>& take) {
    v1::AgentMessage message;
    if (!grpc::SerializationTraits<v1::AgentMessage>::Deserialize(&bytes,
                                                                  &message)
             .ok())
      return false;
    take(message);
    return true;
  }
};

class AgentStream final : public ReactorStream<Reactor, v1::AgentMessage,
                                               SerializedMessage, RawWire> {
 public:
  AgentStream(EventLoop& loop, std::shared_ptr<void> lease)
      : ReactorStream(loop), lease_(std::move(lease)) {}

 private:
  void End(const absl::Status& reason) override { Finish(ToGrpc(reason)); }
  void OnCancel() override {
    OnLoop([this] { Close(absl::OkStatus()); });
  }
  void OnDone() override { Finished(absl::OkStatus()); }

  const std::shared_ptr<void> lease_;
};

class EdgeService final
    : public v1::Edge::WithRawCallbackMethod_Subscribe<v1::Edge::Service> {
 public:
  EdgeService(EventLoop& loop, RpcServer::Options options,
              std::weak_ptr<void> lease)
      : loop_(loop), options_(std::move(options)), lease_(std::move(lease)) {}

  Reactor* Subscribe(grpc::CallbackServerContext* context) override {
    const auto stream = std::make_shared<AgentStream>(loop_, lease_.lock());
    stream->OwnSelf();
    if (const absl::Status status = options_.admit_agent(TokenOf(*context));
        !status.ok()) {
      loop_.Post([stream, status] { stream->Close(status); });
      return stream.get();
    }
    loop_.Post([this, stream, peer = context->peer()] {
      options_.on_agent(stream, peer);
    });
    return stream.get();
  }

 private:
  EventLoop& loop_;
  const RpcServer::Options options_;
  const std::weak_ptr<void> lease_;
};

// Looks at the files before each handshake. gRPC's own watcher would take up a
// new certificate without its key.
class RotatingCredentials final : public grpc::ServerCredentials {
 public:
  explicit RotatingCredentials(TlsFiles files) : files_(std::move(files)) {}

  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*processor*/)
      override {}

 private:
  static grpc_ssl_certificate_config_reload_status Reload(
      void* credentials, grpc_ssl_server_certificate_config** config) {
    auto& self = *static_cast<RotatingCredentials*>(credentials);
    const TlsMaterial::Pem pem = self.material_.Read(self.files_);
    // The configuration is always reported as new, since gRPC asks separately
    // for each address that it listens on.
    const grpc_ssl_pem_key_cert_pair pair{pem.key.c_str(),
                                          pem.certificate.c_str()};
    // gRPC insists on roots even where no client is asked for a certificate.
    const std::string& roots =
        pem.authority.empty() ? pem.certificate : pem.authority;
    *config =
        grpc_ssl_server_certificate_config_create(roots.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  int AddPortToServer(const std::string& address,
                      grpc_server* server) override {
    grpc_server_credentials* credentials =
        grpc_ssl_server_credentials_create_with_options(
            grpc_ssl_server_credentials_create_options_using_config_fetcher(
                files_.authority.empty()
                    ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                    : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY,
                Reload, this));
    const int port =
        grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  const TlsFiles files_;
  TlsMaterial material_;
};

std::shared_ptr<grpc::ServerCredentials> CredentialsFrom(const TlsFiles& tls) {
  if (tls.certificate.empty()) return grpc::InsecureServerCredentials();
  return std::make_shared<RotatingCredentials>(tls);
}

}  // namespace

std::string TokenOf(const grpc::ServerContextBase& context) {
  const auto& metadata = context.client_metadata();
  const auto found = metadata.find("authorization");
  return found == metadata.end()
             ? ""
             : std::string(
                   BearerToken({found->second.data(), found->second.size()}));
}

struct RpcServer::Impl {
  // Each stream holds a reference, so its future is ready once all are gone.
  std::shared_ptr<std::promise<void>> lease =
      std::make_shared<std::promise<void>>();
  std::unique_ptr<EdgeService> edge;
  std::shared_ptr<grpc::ServerCredentials> credentials;
  std::unique_ptr<grpc::Server> server;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor;
  // gRPC's own listener stops for good once descriptors have run out. This one
  // has a thread to itself, as gRPC may read files for a new connection.
  LoopThread accepting;
  std::vector<std::unique_ptr<Listener>> listeners;
};

RpcServer::RpcServer() : impl_(std::make_unique<Impl>()) {}

RpcServer::~RpcServer() {
  impl_->accepting.Join();
  impl_->listeners.clear();
  if (!impl_->server) return;
  impl_->server->GetHealthCheckService()->Shutdown();
  impl_->server->Shutdown(std::chrono::system_clock::now() +
                          std::chrono::milliseconds(100));
  // A stream's last reaction may come after Shutdown, and needs the loop.
  const std::future<void> streams_gone = impl_->lease->get_future();
  impl_->lease = nullptr;
  streams_gone.wait_for(std::chrono::seconds(2));
}

absl::StatusOr<std::unique_ptr<RpcServer>> RpcServer::Listen(
    EventLoop& loop, const Options& options) {
  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  std::unique_ptr<RpcServer> server(new RpcServer);
  server->address_ = options.address;
  server->impl_->edge =
      std::make_unique<EdgeService>(loop, options, server->impl_->lease);

  KeepGrpcRunning();
  grpc::ServerBuilder builder;
  Impl& impl = *server->impl_;
  absl::StatusOr<std::vector<Descriptor>> sockets =
      Listener::BindAll(server->address_);
  if (!sockets.ok()) {
    return absl::UnavailableError(absl::StrCat(
        "cannot listen on ", options.address.ToString(),
        ": the address is in use, is not this machine's, or needs privileges"));
  }
  impl.credentials = CredentialsFrom(options.tls);
  impl.acceptor = builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
      impl.credentials);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS,
                             kKeepaliveMilliseconds);
  // Clients may ping as often as they like, with a call open or not.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
  builder.SetMaxReceiveMessageSize(kLargestMessage);
  builder.RegisterService(server->impl_->edge.get());
  for (grpc::Service* service : options.more_services) {
    builder.RegisterService(service);
  }
  impl.server = builder.BuildAndStart();
  if (!impl.server) return absl::InternalError("cannot start gRPC");

  grpc::HealthCheckServiceInterface& health =
      *server->impl_->server->GetHealthCheckService();
  health.SetServingStatus("freshet.v1.Edge", true);
  if (!options.more_services.empty())
    health.SetServingStatus("freshet.v1.Control", true);
  for (Descriptor& socket : *sockets) {
    const auto hand_over = [&impl, listener = socket.get()](
                               Descriptor accepted,
                               const SocketAddress& /*peer*/) {
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters
          connection{listener, accepted.release(), {}};
      impl.acceptor->HandleNewConnection(&connection);
    };
    impl.listeners.push_back(std::make_unique<Listener>(
        impl.accepting.loop(), std::move(socket), hand_over));
    impl.accepting.loop().Post(
        [listener = impl.listeners.back().get()] { listener->Start(); });
  }
  return server;
}

}  // namespace freshet
