#include "http/server.h"

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <climits>
#include <deque>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/bounds.h"
#include "base/check.h"
#include "base/process.h"
#include "http/session.h"
#include "net/listener.h"
#include "net/tls_context.h"

namespace freshet {

// State shared by all connections. It holds no I/O object, since the last
// reference to it may be dropped on any loop.
struct ServerSettings {
  struct alignas(64) Busy {
    std::atomic<int> requests = 0;
  };

  HttpServerOptions options;
  std::vector<EventLoop*> loops;
  TlsContext tls;         // Null without TLS.
  std::deque<Busy> busy;  // By loop.
  // Its socket is a service manager's, and stays open for the next process.
  bool has_successor = false;
  std::atomic<bool> draining = false;
  std::atomic<int> connections = 0;
  std::atomic<int> refusals = 0;  // In progress.
};

struct HttpServer::State {
  std::shared_ptr<ServerSettings> settings;
  std::unique_ptr<Listener> listener;
};

namespace {

constexpr Duration kHandshakeTime = std::chrono::seconds(10);

Task<void> Serve(std::shared_ptr<ServerSettings> settings, size_t worker,
                 Descriptor socket, std::string peer) {
  EventLoop& loop = *settings->loops[worker];
  Downstream downstream{
      .connection = std::make_shared<Connection>(loop, std::move(socket)),
      .mailbox = std::make_shared<Responder::Mailbox>(
          Responder::Mailbox{loop, worker}),
      .draining = settings->draining,
      .connections = settings->connections,
      .sends_interim = settings->options.sends_interim};
  const HttpServerOptions& options = settings->options;
  const int limit = std::min(
      options.max_connections,
      options.room_for_connections ? options.room_for_connections() : INT_MAX);
  if (++settings->connections > limit) {
    --settings->connections;
    NoteBound(Bound::kConnections);
    // A polite refusal holds a descriptor too.
    if (++settings->refusals <= static_cast<int>(FileLimit() / 16) &&
        !settings->tls)
      co_await RefuseConnection(downstream, limit);
    --settings->refusals;
    co_return;
  }
  absl::Status handshake;
  if (settings->tls) {
    downstream.connection->SetDeadline(Now() + kHandshakeTime);
    handshake = co_await downstream.connection->AcceptTls(settings->tls);
  }
  if (handshake.ok())
    co_await ServeConnection(downstream, options, peer,
                             settings->busy[worker].requests);
  --settings->connections;
}

// The loops take connections in turn.
Listener::OnConnection Dealer(std::shared_ptr<ServerSettings> settings) {
  return [settings = std::move(settings), dealt = size_t{0}](
             Descriptor socket, const SocketAddress& peer) mutable {
    const size_t worker = dealt++ % settings->loops.size();
    EventLoop& loop = *settings->loops[worker];
    if (worker == 0)
      return Spawn(loop, Serve(settings, worker, std::move(socket), peer.Ip()));
    loop.Post([&loop, settings, worker,
               socket = std::make_shared<Descriptor>(std::move(socket)),
               ip = peer.Ip()] {
      Spawn(loop, Serve(settings, worker, std::move(*socket), ip));
    });
  };
}

Task<void> AwaitQuiet(std::shared_ptr<HttpServer::State> state,
                      Instant deadline, std::function<void()> done) {
  ServerSettings& settings = *state->settings;
  settings.draining = true;
  state->listener->Close();
  Sleeper sleeper(*settings.loops[0]);
  // A request may be on its way on an open connection. Its answer tells the
  // client to connect again, which a connection that is just closed does not.
  const Instant lingers_until = std::min(
      deadline,
      Now() + std::chrono::milliseconds(settings.has_successor ? 250 : 0));
  while (settings.connections > 0 && Now() < lingers_until)
    co_await sleeper.Until(Now() + std::chrono::milliseconds(2));
  for (const ServerSettings::Busy& busy : settings.busy) {
    while (busy.requests > 0 && Now() < deadline)
      co_await sleeper.Until(Now() + std::chrono::milliseconds(10));
  }
  done();
}

}  // namespace

absl::Status ServerCertificate::Check() const {
  return certificate_file.empty()
             ? absl::OkStatus()
             : ServerTlsContext(certificate_file, key_file).status();
}

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Listen(
    std::vector<EventLoop*> loops, HttpServerOptions options) {
  FRESHET_CHECK(!loops.empty());
  EventLoop& first = *loops[0];
  const auto settings = std::make_shared<ServerSettings>();
  if (const auto& [certificate, key] = options.tls; !certificate.empty()) {
    absl::StatusOr<TlsContext> tls = ServerTlsContext(certificate, key);
    if (!tls.ok()) return tls.status();
    settings->tls = *std::move(tls);
  }
  absl::StatusOr<Descriptor> socket =
      Listener::Inherit(options.address, options.takes_any_inherited_socket);
  settings->has_successor = socket->is_open();
  if (!socket->is_open()) socket = Listener::Bind(options.address);
  if (!socket.ok()) {
    return absl::UnavailableError(absl::StrCat("cannot listen on ",
                                               options.address.ToString(), ": ",
                                               socket.status().message()));
  }
  settings->options = std::move(options);
  settings->busy.resize(loops.size());
  settings->loops = std::move(loops);
  auto state = std::make_shared<State>(State{
      settings,
      std::make_unique<Listener>(first, *std::move(socket), Dealer(settings))});
  first.Post([state] { state->listener->Start(); });
  return std::unique_ptr<HttpServer>(new HttpServer(std::move(state)));
}

HttpServer::~HttpServer() {
  state_->listener->Close();
  if (!address().unix_path.empty() && !state_->settings->has_successor)
    ::unlink(address().unix_path.c_str());
}

const Address& HttpServer::address() const {
  return state_->settings->options.address;
}

void HttpServer::Drain(Duration grace, std::function<void()> done) {
  EventLoop& loop = *state_->settings->loops[0];
  loop.Post([&loop, state = state_, deadline = Now() + grace,
             done = std::move(done)] {
    Spawn(loop, AwaitQuiet(state, deadline, done));
  });
}

}  // namespace freshet
