#include "net/http/connection_pool.h"

#include <boost/asio/io_context.hpp>
#include <boost/asio/ssl/context.hpp>
#include <chrono>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

namespace ssl = boost::asio::ssl;

constexpr size_t kMaxIdle = 256;
// Shorter than the time after which firewalls commonly forget a connection.
constexpr Duration kLongestIdle = std::chrono::seconds(50);

}  // namespace

absl::StatusOr<std::shared_ptr<ConnectionPool>> ConnectionPool::Create(
    EventLoop& loop, HttpClientOptions options) {
  std::shared_ptr<ConnectionPool> pool(
      new ConnectionPool(loop, std::move(options)));
  if (!pool->options_.server.tls) return pool;

  pool->tls_ = std::make_shared<ssl::context>(ssl::context::tls_client);
  SSL_CTX_set_min_proto_version(pool->tls_->native_handle(), TLS1_2_VERSION);
  pool->tls_->set_verify_mode(ssl::verify_peer);
  const std::string& file = pool->options_.ca_file;
  boost::system::error_code error;
  if (file.empty()) {
    pool->tls_->set_default_verify_paths(error);
  } else {
    pool->tls_->load_verify_file(file, error);
  }
  if (error) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot load trusted certificates from \"", file,
                     "\"; use a readable PEM file"));
  }
  return pool;
}

std::shared_ptr<Connection> ConnectionPool::TakeIdle() {
  const Instant oldest = Now() - kLongestIdle;
  while (!idle_.empty() && idle_.front().first < oldest) idle_.pop_front();
  while (!idle_.empty()) {
    std::shared_ptr<Connection> connection = std::move(idle_.back().second);
    idle_.pop_back();
    if (connection->LooksReusable()) return connection;
  }
  return nullptr;
}

Connection::Task<absl::StatusOr<std::shared_ptr<Connection>>>
ConnectionPool::Open(Instant deadline) {
  auto connection =
      std::make_shared<Connection>(Connection::Socket(loop_.context()));
  connection->SetDeadline(deadline);
  const absl::Status status =
      co_await connection->Connect(options_.server.address, tls_.get());
  if (!status.ok()) co_return status;
  co_return connection;
}

void ConnectionPool::Release(std::shared_ptr<Connection> connection) {
  if (idle_.size() == kMaxIdle) idle_.pop_front();
  idle_.emplace_back(Now(), std::move(connection));
}

absl::Status ConnectionPool::Blame(const absl::Status& cause) const {
  return {absl::IsDeadlineExceeded(cause) ? absl::StatusCode::kDeadlineExceeded
                                          : absl::StatusCode::kUnavailable,
          absl::StrCat("no response from ", options_.server.ToString(), ": ",
                       cause.message())};
}

}  // namespace freshet
