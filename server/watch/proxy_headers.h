#ifndef FRESHET_SERVER_WATCH_PROXY_HEADERS_H_
#define FRESHET_SERVER_WATCH_PROXY_HEADERS_H_

#include <array>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "http/headers.h"
#include "server/watch/public_url.h"

namespace freshet {

// Learns what the edge proxy says in readers' requests, such as the scheme.
// Those headers are part of each key, so a fetch that no reader asked for needs
// the same.
class ProxyHeaders {
 public:
  void OnRead(const Url& url, const Headers& request);

  bool AreKnownFor(const PublicUrl& address) const {
    return Find(address) != nullptr;
  }
  // Those of most readers of its host and scheme, or else the least that says
  // the scheme.
  Headers For(const PublicUrl& address) const;

 private:
  // A majority vote, as by Boyer and Moore.
  struct Vote {
    Headers leader;
    int lead = 0;
    bool has_begun = false;
  };

  const Headers* Find(const PublicUrl& address) const;

  // By host: for HTTP, and for HTTPS.
  absl::flat_hash_map<std::string, std::array<Vote, 2>> votes_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_WATCH_PROXY_HEADERS_H_
