#ifndef FRESHET_AGENT_SERVE_CONDITIONAL_WRITE_H_
#define FRESHET_AGENT_SERVE_CONDITIONAL_WRITE_H_

#include <functional>

#include "agent/serve/cache_client.h"
#include "agent/serve/reader_request.h"

namespace freshet {

// For a request that is to pass through. Replaces each tag in its If-Match that
// we gave out by the origin's tag for the same copy, and then calls `done`,
// perhaps at once.
void TranslateIfMatch(CacheClient& cache, const RequestRef& request,
                      const std::function<void()>& done);

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_CONDITIONAL_WRITE_H_
