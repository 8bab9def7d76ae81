#include "http/connection_pool.h"

#include <algorithm>
#include <chrono>

#include "absl/strings/str_cat.h"
#include "http/mount.h"
#include "net/tls_context.h"

namespace freshet {
namespace {

constexpr size_t kMaxIdle = 256;
// Shorter than the time after which firewalls commonly forget a connection.
constexpr Duration kLongestIdle = std::chrono::seconds(50);
// Even a server that sends no Keep-Alive timeout stays open this long.
constexpr Duration kSurelyOpenFor = std::chrono::milliseconds(500);
// Subtracted from the server's Keep-Alive timeout, to allow for the round trip
// and for rounding.
constexpr Duration kHintMargin = std::chrono::seconds(1);
constexpr Duration kLongestConnectAmongOthers = std::chrono::milliseconds(1500);

// As from a web server whose application is away. A 500 is the page's own.
bool IsGatewayError(int status) { return status >= 502 && status <= 504; }

}  // namespace

absl::StatusOr<std::shared_ptr<ConnectionPool>> ConnectionPool::Create(
    EventLoop& loop, HttpClientOptions options) {
  std::shared_ptr<ConnectionPool> pool(
      new ConnectionPool(loop, std::move(options)));
  if (!pool->options_.server.tls) return pool;

  const HttpClientOptions& kept = pool->options_;
  absl::StatusOr<TlsContext> tls = ClientTlsContext(
      {kept.ca_file, kept.ca_text, kept.certificate_file, kept.key_file});
  if (!tls.ok()) return tls.status();
  pool->tls_ = *std::move(tls);
  return pool;
}

absl::Status ConnectionPool::Direct(HttpRequest& request) const {
  if (!options_.host.empty()) {
    request.headers.Set("Host", options_.host);
  } else if (!request.headers.Has("Host")) {
    request.headers.Add("Host", options_.server.Authority());
  }
  if (options_.server.path.empty()) return absl::OkStatus();
  if (ClimbsUp(request.target))
    return absl::InvalidArgumentError("a path with .. is not sent to it");
  request.target = TargetAt(options_.server, request.target);
  return absl::OkStatus();
}

void ConnectionPool::Receive(HttpResponse& head) const {
  head.headers.RemoveHopByHop();
  if (options_.localizes_links || !options_.server.path.empty())
    LocalizeLinks(options_.server, head.headers);
}

Task<absl::Status> ConnectionPool::Send(
    RequestSender& sender, const HttpRequest& request, bool is_repeatable,
    std::optional<Instant> connect_deadline) {
  const Instant deadline =
      connect_deadline ? *connect_deadline : Now() + options_.timeout;
  const absl::string_view host = request.headers.Get("Host").value_or("");
  const auto page = [&] {
    return std::hash<std::string_view>()(
        std::string_view(request.target).substr(0, request.target.find('?')));
  };
  std::vector<std::shared_ptr<Backend>> tried;
  // It failed the page, which may be the page's fault.
  std::shared_ptr<Backend> suspect;
  for (std::shared_ptr<Backend> backend = backends_.Choose(tried);;) {
    sender.SetBackend(backend);
    Backends::OnTry(*backend);
    const bool has_others = backends_.size() > tried.size() + 1;
    const Attempt attempt = co_await SendToItsBackend(
        sender, host, is_repeatable, deadline, has_others);
    const absl::Status& status = attempt.status;
    if (status.ok() && !IsGatewayError(sender.response_status())) {
      backends_.OnSuccess(*backend);
      if (!is_repeatable) backends_.OnWriteServed(page());
      if (suspect)
        backends_.OnFailure(
            *suspect, page(),
            absl::UnavailableError("it fails pages that another serves"));
      co_return status;
    }
    if (status == GivenUpError()) co_return status;
    if (!attempt.was_sent) backends_.OnUnreachable(*backend, status);
    // No other backend can show whether these are the page's fault.
    if (attempt.was_sent &&
        (!is_repeatable || absl::IsDeadlineExceeded(status)))
      backends_.OnFailure(
          *backend, page(),
          absl::UnavailableError("it fails one page after another"));
    tried.push_back(backend);
    std::shared_ptr<Backend> next =
        Now() < deadline ? backends_.Choose(tried) : nullptr;
    // An answer is not given up for a backend that is out.
    if (!next || (attempt.was_sent && (suspect || !is_repeatable ||
                                       (status.ok() && next->times_out > 0) ||
                                       !sender.MaySendAgain())))
      co_return status;
    if (attempt.was_sent) suspect = backend;
    backend = std::move(next);
  }
}

Task<ConnectionPool::Attempt> ConnectionPool::SendToItsBackend(
    RequestSender& sender, absl::string_view host, bool is_repeatable,
    Instant deadline, bool has_others) {
  Backend& backend = *sender.backend_;
  std::shared_ptr<Connection> connection =
      TakeIdle(backend, host, is_repeatable);
  absl::Status status;
  if (connection) status = co_await sender.SendOn(connection);
  if (!connection ||
      (!status.ok() && !absl::IsDeadlineExceeded(status) && is_repeatable &&
       !sender.has_response_begun() && sender.MaySendAgain())) {
    const Instant fair_deadline = Now() + kLongestConnectAmongOthers;
    const Instant connect_by =
        has_others ? std::min(deadline, fair_deadline) : deadline;
    auto opened = co_await Open(backend, host, connect_by);
    // If the page took up the time, the backend is not to blame.
    if (!opened.ok())
      co_return Attempt{opened.status(),
                        connection && deadline < fair_deadline};
    connection = *std::move(opened);
    status = co_await sender.SendOn(connection);
  }
  if (status.ok())
    WarnIfMisdirected(*connection, host, sender.response_status());
  co_return Attempt{status};
}

void ConnectionPool::WarnIfMisdirected(const Connection& connection,
                                       absl::string_view host, int status) {
  if (status != 421 || !tls_ || SameHostName(connection.tls_peer()->name, host))
    return;
  misdirected_warning_.Log(
      Now(),
      absl::StrCat(options_.server.ToString(), " answered 421 for the host ",
                   host, ", which its certificate for ",
                   connection.tls_peer()->name,
                   " does not cover. If that host is yours, set --origin-host ",
                   HostName(host)));
}

std::shared_ptr<Connection> ConnectionPool::TakeIdle(Backend& backend,
                                                     absl::string_view host,
                                                     bool is_repeatable) {
  const Instant now = Now();
  std::deque<Backend::Idle>& idle = backend.idle;
  while (!idle.empty() && idle.front().until <= now) idle.pop_front();
  const TlsPeer* peer = tls_ ? backend.tls_peers.For(host).get() : nullptr;
  for (size_t index = idle.size(); index-- > 0;) {
    if (!is_repeatable && now - idle[index].since >= kSurelyOpenFor) break;
    if (tls_ && idle[index].connection->tls_peer() != peer) continue;
    const Backend::Idle found = std::move(idle[index]);
    idle.erase(idle.begin() + static_cast<ptrdiff_t>(index));
    // A request that cannot be sent again is worth a system call to be surer.
    if (now < found.until && (is_repeatable ? found.connection->LooksIdle()
                                            : !found.connection->HasInput()))
      return found.connection;
  }
  return nullptr;
}

Task<absl::StatusOr<std::shared_ptr<Connection>>> ConnectionPool::Open(
    Backend& backend, absl::string_view host, Instant deadline) {
  while (true) {
    absl::StatusOr<std::shared_ptr<Connection>> dialed =
        co_await backend.dialer.Dial(deadline);
    if (!dialed.ok() || !tls_) co_return dialed;
    const std::shared_ptr<TlsPeer> peer = backend.tls_peers.For(host);
    (*dialed)->SetDeadline(deadline);
    const absl::Status status = co_await (*dialed)->StartTls(peer, tls_);
    if (!status.ok()) co_return status;
    // The certificate may have just shown that `host` is the better name.
    if (backend.tls_peers.For(host)->name == peer->name) co_return dialed;
  }
}

void ConnectionPool::Release(RequestSender& sender,
                             std::shared_ptr<Connection> connection,
                             std::optional<Duration> timeout) {
  const Instant now = Now();
  Instant until = std::min(now + kLongestIdle, connection->opened_at() +
                                                   options_.max_connection_age);
  if (timeout)
    until =
        std::min(until, now + *timeout - std::min(kHintMargin, *timeout / 2));
  if (until <= now) return;
  connection->Rest();
  std::deque<Backend::Idle>& idle = sender.backend_->idle;
  if (idle.size() == kMaxIdle) idle.pop_front();
  idle.push_back({std::move(connection), now, until});
}

absl::Status ConnectionPool::DescribeFailure(const RequestSender& sender,
                                             const absl::Status& cause) const {
  const std::string source = sender.backend_ && backends_.size() > 1
                                 ? sender.backend_->name
                                 : options_.server.ToString();
  return {absl::IsDeadlineExceeded(cause) ? absl::StatusCode::kDeadlineExceeded
                                          : absl::StatusCode::kUnavailable,
          absl::StrCat("no response from ", source, ": ", cause.message())};
}

}  // namespace freshet
