#ifndef FRESHET_HTTP_BACKENDS_H_
#define FRESHET_HTTP_BACKENDS_H_

#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/log.h"
#include "http/client.h"
#include "net/connection.h"
#include "net/dialer.h"
#include "net/tls_peer.h"

namespace freshet {

// Internal to http/. One copy of the application: a URL, or one address of its
// name.
struct Backend {
  struct Idle {
    std::shared_ptr<Connection> connection;
    Instant since;
    Instant until;
  };

  Backend(EventLoop& loop, const HttpClientOptions& options, const BaseUrl& url,
          const std::string& ip = "");

  const BaseUrl url;
  const std::string name;  // For the log and reports.
  Dialer dialer;
  TlsPeers tls_peers;
  std::deque<Idle> idle;
  int in_flight = 0;

  // The pages that it has failed since its last success.
  std::vector<size_t> failed_pages;
  int times_out = 0;  // In a row. Zero while it is up.
  Instant retry_at = {};
};

// The backends of one origin, and which of them are up. One that cannot be
// reached is out at once, and one that fails three different pages in a row,
// unless those fail elsewhere too. It then gets one request now and then. Use
// it on its loop's thread.
class Backends {
 public:
  // Both must outlive it.
  Backends(EventLoop& loop, const HttpClientOptions& options);

  // The one that is up and has the fewest requests, or failing that any. Null
  // if all have been `tried`.
  std::shared_ptr<Backend> Choose(
      absl::Span<const std::shared_ptr<Backend>> tried);
  size_t size() const { return all_.size(); }

  static void OnTry(Backend& backend);
  void OnSuccess(Backend& backend) const;
  // Shows that the backends which failed the same write were at fault, so that
  // their next failure of it counts as another.
  void OnWriteServed(size_t page) const;
  void OnUnreachable(Backend& backend, const absl::Status& cause) const;
  // `page` is the hash of its path.
  void OnFailure(Backend& backend, size_t page,
                 const absl::Status& cause) const;

  std::vector<BackendReport> Report() const;

 private:
  struct Named {
    std::shared_ptr<Backend> whole;
    // If its name has several addresses, these take its place.
    std::vector<std::shared_ptr<Backend>> by_address = {};
  };

  void FollowNames();

  EventLoop& loop_;
  const HttpClientOptions& options_;
  std::vector<Named> named_;
  std::vector<std::shared_ptr<Backend>> all_;
  Instant followed_at_ = Instant::min();
  size_t turn_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_BACKENDS_H_
