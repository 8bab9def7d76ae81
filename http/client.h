#ifndef FRESHET_HTTP_CLIENT_H_
#define FRESHET_HTTP_CLIENT_H_

#include <chrono>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "base/event_loop.h"
#include "base/time.h"
#include "http/body_feed.h"
#include "http/message.h"
#include "net/address.h"
#include "net/name_resolver.h"

namespace freshet {

class ConnectionPool;

struct HttpClientOptions {
  // Returns the error that HttpClient::Create would give for these options.
  absl::Status Check() const;

  BaseUrl server;
  // Certificates to trust, in PEM. Empty uses the system's.
  std::string ca_file = {};
  // Limits the total time of a Fetch. Otherwise it limits the wait for a head,
  // and each stall after that.
  Duration timeout = std::chrono::seconds(30);
  // Older connections are not reused, so that DNS changes take effect.
  Duration max_connection_age = std::chrono::seconds(60);
  LookUp look_up = SystemLookUp;
  // The text of such certificates, in place of `ca_file`.
  std::string ca_text = {};
  // PEM files to show a server that asks for a client's certificate.
  std::string certificate_file = {};
  std::string key_file = {};
  // If set, it is the Host of every request, and the name for TLS.
  std::string host = {};
  // Whether links to the server are rewritten even if it has no path.
  bool localizes_links = false;
  // Further copies of the server. Its path and Host hold for them too.
  std::vector<BaseUrl> backends = {};
};

struct BackendReport {
  std::string name;
  bool is_up = true;
  int in_flight = 0;
};

struct FetchLimits {
  size_t max_body = size_t{64} << 20;
  std::stop_token stop = {};  // As in ResponseObserver.
  bool is_sent_once = false;  // As in Forwarding.
};

// Is told of a response as it comes. Exactly one of `on_whole` and `on_head` is
// called.
struct ResponseObserver {
  // The headers of each 103 Early Hints.
  std::function<void(Headers)> on_hints;
  // For a small response that came at once, or an error before the head.
  std::function<void(absl::StatusOr<HttpResponse>)> on_whole;
  // For any other. It returns the feed that the body is to go into. The body is
  // read as fast as that wants it, and no further once it is abandoned. Null
  // wants none of it.
  std::function<std::shared_ptr<BodyFeed>(HttpResponse head,
                                          std::optional<uint64_t> length)>
      on_head;
  // The feed has grown or ended.
  std::function<void()> on_progress;
  // If set, it is asked before the request is sent again on a new connection.
  std::function<bool()> may_repeat = nullptr;
  size_t max_whole = SIZE_MAX;  // A larger body is never given whole.
  // A stop before the body has begun to stream closes the connection, and
  // `on_whole` gets an error. It may be asked for on any thread.
  std::stop_token stop = {};
};

// An HTTP/1.1 client for one server, over kept-alive connections. Each request
// has a connection to itself, so a slow one holds up no other. Use it on its
// loop's thread only.
class HttpClient {
 public:
  using Callback = std::function<void(absl::StatusOr<HttpResponse>)>;

  static absl::StatusOr<HttpClient> Create(EventLoop& loop,
                                           HttpClientOptions options);

  // For plain HTTP, which cannot fail to be set up.
  static HttpClient Plain(EventLoop& loop, const Address& server) {
    return *Create(loop, {.server = {.address = server}});
  }

  // Calls `done` later with a whole response, without hop-by-hop headers, or
  // with an error: DeadlineExceeded after the timeout, ResourceExhausted for a
  // body over the limit, and Unavailable otherwise. Adds Host if there is none,
  // and Content-Length.
  void Fetch(HttpRequest request, Callback done, FetchLimits limits = {}) const;
  // The same, for a response that is used as it comes.
  void Stream(HttpRequest request, ResponseObserver observer) const;

  const BaseUrl& server() const;
  std::vector<BackendReport> ReportBackends() const;
  const std::shared_ptr<ConnectionPool>& pool() const { return pool_; }

 private:
  explicit HttpClient(std::shared_ptr<ConnectionPool> pool)
      : pool_(std::move(pool)) {}

  std::shared_ptr<ConnectionPool> pool_;
};

// Makes one request on a connection of its own, and waits for the response.
absl::StatusOr<HttpResponse> FetchOnce(HttpClientOptions options,
                                       HttpRequest request);

}  // namespace freshet

#endif  // FRESHET_HTTP_CLIENT_H_
