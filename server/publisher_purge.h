// The purge requests that publishing systems already send to Varnish, nginx and
// Fastly. docs/purging.md lists them.

#ifndef FRESHET_SERVER_PUBLISHER_PURGE_H_
#define FRESHET_SERVER_PUBLISHER_PURGE_H_

#include <cstdint>

#include "absl/status/statusor.h"
#include "net/http/message.h"
#include "server/selector.h"

namespace freshet {

struct PublisherPurge {
  Selector selector;
  bool soft = false;
};

bool IsPublisherPurge(const HttpRequest& request);

// `own_port` is the port that took the request. A Host with that port, or one
// that is an IP address or localhost, names this server rather than a site, so
// the purge is for every host.
absl::StatusOr<PublisherPurge> ParsePublisherPurge(const HttpRequest& request,
                                                   uint16_t own_port);

}  // namespace freshet

#endif  // FRESHET_SERVER_PUBLISHER_PURGE_H_
