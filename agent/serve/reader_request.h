#ifndef FRESHET_AGENT_SERVE_READER_REQUEST_H_
#define FRESHET_AGENT_SERVE_READER_REQUEST_H_

#include <memory>
#include <stop_token>

#include "agent/cache/cache_status.h"
#include "agent/serve/request_tally.h"
#include "cache/keys/object_key.h"
#include "cache/rules/routes.h"
#include "http/message.h"
#include "http/responder.h"
#include "origin/reader_gate.h"

namespace freshet {

// One reader's request, on its way to an answer. Each stage fills in more.
struct ReaderRequest {
  HttpRequest http;
  Url url;  // Without the ignored parameters.
  std::shared_ptr<const RouteRules> shared_rules;
  Responder responder;
  const RouteRules& rules = *shared_rules;
  std::stop_token departure = {};   // Stopped if the reader leaves.
  bool is_read = false;             // It changes nothing, whatever its method.
  bool may_be_shared = false;       // Nothing in it sent it past the cache.
  bool tells_of_our_limit = false;  // Its answer does, of a metered origin.
  Headers credential = {};  // The operator's, if it passed through with that.
  ReaderGate::Place place = nullptr;  // Without one, it must not wait.
  CacheStatus status = {};
  Served served = Served::kPassed;
  Headers unshared_headers = {};  // For this reader, beside those of the copy.
};

// It is shared with the callbacks that wait on the reader's behalf.
using RequestRef = std::shared_ptr<ReaderRequest>;

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_READER_REQUEST_H_
