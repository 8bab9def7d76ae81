#include "tests/simulation/cluster/network.h"

#include <chrono>
#include <utility>

#include "http/server.h"
#include "protocol/local_stream.h"
#include "server/admin/control_service.h"

namespace freshet {
namespace {

Network* the_network = nullptr;

Network::Services& OwnServices() {
  return the_network->services[&Machines::Get().current()];
}

// Null if nothing listens there.
Machine* MachineAt(const std::string& address) {
  for (const auto& [machine, services] : the_network->services) {
    if (services.address == address && !machine->is_dead) return machine;
  }
  return nullptr;
}

class RefusedStream final : public StreamToServer {
 public:
  void Start(Callbacks callbacks) override {
    Machines::Get().Send(
        Machines::Get().current(), [on_closed = callbacks.on_closed] {
          on_closed(absl::UnavailableError("connection refused"));
        });
  }
  void Flush() override {}
  void Close(const absl::Status& /*reason*/) override {}
};

}  // namespace

Network::Network() { the_network = this; }

void Network::Crash(Machine& machine) {
  machine.is_dead = true;
  Machines::Get().On(machine, [&] {
    for (const auto& weak : services[&machine].streams) {
      if (const auto stream = weak.lock())
        stream->Close(absl::UnavailableError("connection reset"));
    }
  });
}

struct RpcServer::Impl {};
RpcServer::RpcServer() = default;
RpcServer::~RpcServer() = default;

absl::StatusOr<std::unique_ptr<RpcServer>> RpcServer::Listen(
    EventLoop& loop, const Options& options) {
  OwnServices().address = options.address.ToString();
  OwnServices().loop = &loop;
  OwnServices().rpc = options;
  std::unique_ptr<RpcServer> server(new RpcServer);
  server->address_ = options.address;
  return server;
}

std::shared_ptr<StreamToServer> DialServer(
    EventLoop& loop, const Address& server,
    const ClientCredentials& /*credentials*/) {
  Machine* const machine = MachineAt(server.ToString());
  if (machine == nullptr) return std::make_shared<RefusedStream>();
  Network::Services& services = the_network->services[machine];
  const LocalStreams streams = ConnectLocally(loop, *services.loop);
  services.streams.push_back(streams.servers_end);
  services.loop->Post([&services, stream = streams.servers_end] {
    services.rpc.on_agent(stream, "a simulated machine");
  });
  return streams.agents_end;
}

std::shared_ptr<grpc::Service> NewControlService(EventLoop& /*loop*/,
                                                 Control& control,
                                                 Access& /*access*/,
                                                 const SiteTable& /*sites*/) {
  OwnServices().control = &control;
  return nullptr;
}

std::shared_ptr<grpc::Service> NewPeerService(EventLoop& /*loop*/,
                                              Access& /*access*/,
                                              PeerHandler handle) {
  OwnServices().peer = std::move(handle);
  return nullptr;
}

// NOLINTBEGIN(performance-unnecessary-value-param): the signatures are given.
struct PeerClient::State {};
PeerClient::PeerClient(EventLoop& /*loop*/, ClientCredentials /*credentials*/) {
}
PeerClient::~PeerClient() = default;
void PeerClient::set_token(std::string /*token*/) {}
void PeerClient::KeepOnly(const std::vector<std::string>& /*members*/) {}

void PeerClient::Call(const std::string& member, v1::PeerRequest request,
                      Duration timeout, PeerCallback done) {
  Machines& machines = Machines::Get();
  Machine* const caller = &machines.current();
  const auto once = [done = std::make_shared<PeerCallback>(done)](
                        const absl::StatusOr<v1::PeerReply>& reply) {
    if (*done) std::exchange(*done, nullptr)(reply);
  };
  Machine* const callee = MachineAt(member);
  if (callee == nullptr)
    return machines.Send(*caller, [once] {
      once(absl::UnavailableError("connection refused"));
    });
  machines.At(Now() + timeout, *caller,
              [once] { once(absl::DeadlineExceededError("no answer")); });
  if (the_network->tamper) the_network->tamper(request);
  machines.Send(*callee, [=] {
    OwnServices().peer(request,
                       [=](const absl::StatusOr<v1::PeerReply>& reply) {
                         Machines::Get().Send(*caller, [=] { once(reply); });
                       });
  });
}

absl::Status HttpClientOptions::Check() const { return absl::OkStatus(); }

absl::StatusOr<HttpClient> HttpClient::Create(EventLoop& /*loop*/,
                                              HttpClientOptions /*options*/) {
  return HttpClient(nullptr);
}

// A machine that is cut off from the others still reaches the origin.
void HttpClient::Fetch(HttpRequest request, Callback done,
                       FetchLimits /*limits*/) const {
  Machines& machines = Machines::Get();
  machines.At(
      Now() + machines.Below(100) * std::chrono::milliseconds(1),
      machines.current(),
      [done, response = the_network->origin(request)] { done(response); });
}

void HttpClient::Stream(HttpRequest request, ResponseObserver observer) const {
  Fetch(std::move(request), observer.on_whole);
}

std::vector<BackendReport> HttpClient::ReportBackends() const { return {}; }

struct HttpServer::State {
  Address address;
};

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Listen(
    std::vector<EventLoop*> /*loops*/, HttpServerOptions options) {
  return std::unique_ptr<HttpServer>(
      new HttpServer(std::make_shared<State>(State{options.address})));
}
absl::Status ServerCertificate::Check() const { return absl::OkStatus(); }
HttpServer::~HttpServer() = default;
const Address& HttpServer::address() const { return state_->address; }
void HttpServer::Drain(Duration /*grace*/, std::function<void()> done) {
  done();
}
void Responder::Send(Reply /*reply*/) const {}
// NOLINTEND(performance-unnecessary-value-param)

}  // namespace freshet
