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
  pool->tls_peers_.emplace(kept.host.empty()
                               ? kept.server.address.host
                               : std::string(HostName(kept.host)));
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

Task<absl::Status> ConnectionPool::SendWithRetry(
    RequestSender& sender, absl::string_view host, bool is_repeatable,
    std::optional<Instant> connect_deadline) {
  std::shared_ptr<Connection> connection = TakeIdle(host, is_repeatable);
  absl::Status status;
  if (connection) status = co_await sender.SendOn(connection);
  if (!connection || (!status.ok() && !absl::IsDeadlineExceeded(status) &&
                      is_repeatable && sender.may_send_again())) {
    const Instant deadline =
        connect_deadline ? *connect_deadline : Now() + options_.timeout;
    auto opened = co_await Open(host, deadline);
    if (!opened.ok()) co_return opened.status();
    connection = *std::move(opened);
    status = co_await sender.SendOn(connection);
  }
  if (status.ok())
    WarnIfMisdirected(*connection, host, sender.response_status());
  co_return status;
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

std::shared_ptr<Connection> ConnectionPool::TakeIdle(absl::string_view host,
                                                     bool is_repeatable) {
  const Instant now = Now();
  while (!idle_.empty() && idle_.front().until <= now) idle_.pop_front();
  const TlsPeer* peer = tls_ ? tls_peers_->For(host).get() : nullptr;
  for (size_t index = idle_.size(); index-- > 0;) {
    if (!is_repeatable && now - idle_[index].since >= kSurelyOpenFor) break;
    if (tls_ && idle_[index].connection->tls_peer() != peer) continue;
    const Idle found = std::move(idle_[index]);
    idle_.erase(idle_.begin() + static_cast<ptrdiff_t>(index));
    // A request that cannot be sent again is worth a system call to be surer.
    if (now < found.until && (is_repeatable ? found.connection->LooksIdle()
                                            : !found.connection->HasInput()))
      return found.connection;
  }
  return nullptr;
}

Task<absl::StatusOr<std::shared_ptr<Connection>>> ConnectionPool::Open(
    absl::string_view host, Instant deadline) {
  while (true) {
    absl::StatusOr<std::shared_ptr<Connection>> dialed =
        co_await dialer_.Dial(deadline);
    if (!dialed.ok() || !tls_) co_return dialed;
    const std::shared_ptr<TlsPeer> peer = tls_peers_->For(host);
    (*dialed)->SetDeadline(deadline);
    const absl::Status status = co_await (*dialed)->StartTls(peer, tls_);
    if (!status.ok()) co_return status;
    // The certificate may have just shown that `host` is the better name.
    if (tls_peers_->For(host)->name == peer->name) co_return dialed;
  }
}

void ConnectionPool::Release(std::shared_ptr<Connection> connection,
                             std::optional<Duration> timeout) {
  const Instant now = Now();
  Instant until = std::min(now + kLongestIdle, connection->opened_at() +
                                                   options_.max_connection_age);
  if (timeout)
    until =
        std::min(until, now + *timeout - std::min(kHintMargin, *timeout / 2));
  if (until <= now) return;
  connection->Rest();
  if (idle_.size() == kMaxIdle) idle_.pop_front();
  idle_.push_back({std::move(connection), now, until});
}

absl::Status ConnectionPool::DescribeFailure(const absl::Status& cause) const {
  return {absl::IsDeadlineExceeded(cause) ? absl::StatusCode::kDeadlineExceeded
                                          : absl::StatusCode::kUnavailable,
          absl::StrCat("no response from ", options_.server.ToString(), ": ",
                       cause.message())};
}

}  // namespace freshet
