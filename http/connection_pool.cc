#include "http/connection_pool.h"

#include <algorithm>
#include <chrono>

#include "absl/strings/str_cat.h"
#include "http/tls_context.h"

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

  absl::StatusOr<TlsContext> tls = ClientTlsContext(pool->options_);
  if (!tls.ok()) return tls.status();
  pool->tls_ = *std::move(tls);
  return pool;
}

Task<absl::Status> ConnectionPool::SendWithRetry(
    RequestSender& sender, bool is_repeatable,
    std::optional<Instant> connect_deadline) {
  if (const std::shared_ptr<Connection> idle = TakeIdle(is_repeatable)) {
    const absl::Status status = co_await sender.SendOn(idle);
    if (status.ok() || absl::IsDeadlineExceeded(status) || !is_repeatable ||
        sender.response_started()) {
      co_return status;
    }
  }
  const Instant deadline =
      connect_deadline ? *connect_deadline : Now() + options_.timeout;
  auto opened = co_await Open(deadline);
  if (!opened.ok()) co_return opened.status();
  co_return co_await sender.SendOn(*opened);
}

std::shared_ptr<Connection> ConnectionPool::TakeIdle(bool is_repeatable) {
  const Instant now = Now();
  while (!idle_.empty() && idle_.front().until <= now) idle_.pop_front();
  while (!idle_.empty() &&
         (is_repeatable || now - idle_.back().since < kSurelyOpenFor)) {
    const Idle last = std::move(idle_.back());
    idle_.pop_back();
    // A request that cannot be sent again is worth a system call to be surer.
    if (now < last.until && (is_repeatable ? last.connection->LooksIdle()
                                           : !last.connection->HasInput()))
      return last.connection;
  }
  return nullptr;
}

Task<absl::StatusOr<std::shared_ptr<Connection>>> ConnectionPool::Open(
    Instant deadline) {
  absl::StatusOr<std::shared_ptr<Connection>> dialed =
      co_await dialer_.Dial(deadline);
  if (!dialed.ok()) co_return dialed;
  std::shared_ptr<Connection> connection = *std::move(dialed);
  if (!tls_) co_return connection;
  connection->SetDeadline(deadline);
  const absl::Status status =
      co_await connection->StartTls(options_.server.address.host, tls_);
  if (!status.ok()) co_return status;
  co_return connection;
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
