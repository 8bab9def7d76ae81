// Internal to http/.

#ifndef FRESHET_HTTP_SESSION_H_
#define FRESHET_HTTP_SESSION_H_

#include <atomic>
#include <string>

#include "http/downstream.h"
#include "http/server.h"

namespace freshet {

// Serves the requests of one connection until it closes. `busy` counts the
// requests in progress.
Task<void> ServeConnection(Downstream& downstream,
                           const HttpServerOptions& options,
                           const std::string& peer, std::atomic<int>& busy);

// Answers 503, saying that the limit of `limit` connections has been reached.
Task<void> RefuseConnection(Downstream& downstream, int limit);

}  // namespace freshet

#endif  // FRESHET_HTTP_SESSION_H_
