// The purge requests that publishing systems already send to Varnish, nginx and
// Fastly. docs/guides/purging.md lists them.

#ifndef FRESHET_SERVER_ADMIN_PURGE_DIALECTS_H_
#define FRESHET_SERVER_ADMIN_PURGE_DIALECTS_H_

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "cache/keys/selector.h"
#include "http/message.h"

namespace freshet {

struct DialectPurge {
  Selector selector;
  bool soft = false;
  // The JSON to answer with, if the client expects its own format.
  std::optional<std::string> reply = std::nullopt;
  // What may tell whose purge it is: the Host, unless that names this server,
  // or else Fastly's service id.
  std::string host = {};
  std::string service = {};
};

// Does not look at the body, so it can be called before that is read.
bool IsDialectPurge(const HttpRequest& request);

// A request that seems to name more than we understand is an error, since a
// purge that does nothing would otherwise pass for a success.
//
// `own_port` is the port that took the request. A Host with that port, or one
// that is an IP address or localhost, names this server rather than a site, so
// the purge is for every host.
absl::StatusOr<DialectPurge> ParseDialectPurge(const HttpRequest& request,
                                               uint16_t own_port);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_PURGE_DIALECTS_H_
