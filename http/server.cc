#include "http/server.h"

#include <unistd.h>

#include <atomic>
#include <boost/asio/basic_socket_acceptor.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/detached.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/redirect_error.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <cstring>
#include <deque>
#include <filesystem>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "base/log.h"
#include "http/session.h"
#include "http/tls_context.h"

namespace freshet {

namespace asio = boost::asio;
using boost::system::error_code;
using Protocol = asio::generic::stream_protocol;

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
  std::atomic<bool> draining = false;
  std::atomic<int> connections = 0;
};

struct HttpServer::State {
  std::shared_ptr<ServerSettings> settings;
  asio::basic_socket_acceptor<Protocol> acceptor;
};

namespace {

constexpr Duration kHandshakeTime = std::chrono::seconds(10);

asio::ip::tcp::endpoint AsTcp(const Protocol::endpoint& generic) {
  asio::ip::tcp::endpoint endpoint;
  std::memcpy(endpoint.data(), generic.data(),
              std::min(generic.size(), endpoint.capacity()));
  return endpoint;
}

Connection::Task<void> Sleep(EventLoop& loop, Duration duration) {
  asio::steady_timer timer(loop.context(), duration);
  co_await timer.async_wait(asio::use_awaitable);
}

Connection::Task<void> Serve(std::shared_ptr<ServerSettings> settings,
                             size_t worker, Connection::Socket socket) {
  std::string peer;
  if (settings->options.address.unix_path.empty()) {
    error_code ignored;
    socket.set_option(asio::ip::tcp::no_delay(true), ignored);
    peer = ParseIpAddress(
               AsTcp(socket.remote_endpoint(ignored)).address().to_string())
               .value_or("");
  }
  Downstream downstream{
      .connection = std::make_shared<Connection>(std::move(socket)),
      .mailbox = std::make_shared<Responder::Mailbox>(
          Responder::Mailbox{*settings->loops[worker], worker}),
      .draining = settings->draining};
  const HttpServerOptions& options = settings->options;
  if (++settings->connections > options.max_connections) {
    --settings->connections;
    if (!settings->tls)
      co_await RefuseConnection(downstream, options.max_connections);
    co_return;
  }
  absl::Status handshake;
  if (settings->tls) {
    downstream.connection->SetDeadline(Now() + kHandshakeTime);
    handshake = co_await downstream.connection->AcceptTls(*settings->tls);
  }
  if (handshake.ok())
    co_await ServeConnection(downstream, options, peer,
                             settings->busy[worker].requests);
  --settings->connections;
}

Connection::Task<void> Accept(std::shared_ptr<HttpServer::State> state) {
  const std::vector<EventLoop*>& loops = state->settings->loops;
  ThrottledWarning warning;
  for (size_t worker = 0; state->acceptor.is_open();
       worker = (worker + 1) % loops.size()) {
    error_code error;
    Connection::Socket socket = co_await state->acceptor.async_accept(
        asio::any_io_executor(loops[worker]->context().get_executor()),
        asio::redirect_error(asio::use_awaitable, error));
    if (!error) {
      asio::co_spawn(loops[worker]->context(),
                     Serve(state->settings, worker, std::move(socket)),
                     asio::detached);
    } else if (state->acceptor.is_open()) {
      warning.Log(Now(), "cannot accept a connection: " + error.message());
      co_await Sleep(*loops[0], std::chrono::milliseconds(50));
    }
  }
}

Connection::Task<void> AwaitQuiet(std::shared_ptr<HttpServer::State> state,
                                  Instant deadline,
                                  std::function<void()> done) {
  ServerSettings& settings = *state->settings;
  settings.draining = true;
  error_code ignored;
  state->acceptor.close(ignored);
  for (const ServerSettings::Busy& busy : settings.busy) {
    while (busy.requests > 0 && Now() < deadline) {
      co_await Sleep(*settings.loops[0], std::chrono::milliseconds(10));
    }
  }
  done();
}

// A socket file that nobody listens on was left by a crash.
void RemoveIfAbandoned(const std::string& path, asio::io_context& context) {
  std::error_code ignored;
  if (!std::filesystem::is_socket(path, ignored)) return;
  asio::local::stream_protocol::socket probe(context);
  error_code error;
  probe.connect(path, error);
  if (error == asio::error::connection_refused) ::unlink(path.c_str());
}

error_code Bind(Address& address, asio::io_context& context,
                asio::basic_socket_acceptor<Protocol>& acceptor) {
  error_code error;
  Protocol::endpoint endpoint;
  if (address.unix_path.empty()) {
    const auto found = asio::ip::tcp::resolver(context).resolve(
        address.host, absl::StrCat(address.port),
        asio::ip::resolver_base::passive, error);
    if (error) return error;
    endpoint = found.begin()->endpoint();
  } else {
    RemoveIfAbandoned(address.unix_path, context);
    endpoint = asio::local::stream_protocol::endpoint(address.unix_path);
  }
  acceptor.open(endpoint.protocol(), error);
  if (!error)
    acceptor.set_option(asio::socket_base::reuse_address(true), error);
  if (!error) acceptor.bind(endpoint, error);
  if (!error) acceptor.listen(asio::socket_base::max_listen_connections, error);
  if (!error && address.unix_path.empty()) {
    address.port = AsTcp(acceptor.local_endpoint(error)).port();
  }
  return error;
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
  asio::io_context& context = loops[0]->context();
  auto state = std::make_shared<State>(
      State{std::make_shared<ServerSettings>(),
            asio::basic_socket_acceptor<Protocol>(context)});
  if (const auto& [certificate, key] = options.tls; !certificate.empty()) {
    absl::StatusOr<TlsContext> tls = ServerTlsContext(certificate, key);
    if (!tls.ok()) return tls.status();
    state->settings->tls = *std::move(tls);
  }
  if (const error_code error =
          Bind(options.address, context, state->acceptor)) {
    return absl::UnavailableError(absl::StrCat("cannot listen on ",
                                               options.address.ToString(), ": ",
                                               error.message()));
  }
  state->settings->options = std::move(options);
  state->settings->busy.resize(loops.size());
  state->settings->loops = std::move(loops);
  asio::co_spawn(context, Accept(state), asio::detached);
  return std::unique_ptr<HttpServer>(new HttpServer(std::move(state)));
}

HttpServer::~HttpServer() {
  error_code ignored;
  state_->acceptor.close(ignored);
  if (!address().unix_path.empty()) ::unlink(address().unix_path.c_str());
}

const Address& HttpServer::address() const {
  return state_->settings->options.address;
}

void HttpServer::Drain(Duration grace, std::function<void()> done) {
  asio::co_spawn(state_->settings->loops[0]->context(),
                 AwaitQuiet(state_, Now() + grace, std::move(done)),
                 asio::detached);
}

}  // namespace freshet
