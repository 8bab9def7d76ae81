#include "origin/recent_errors.h"

#include <utility>

#include "base/check.h"
#include "cache/keys/request_headers.h"

namespace freshet {

void RecentErrors::Add(Instant now, uint64_t serial, const Headers& request,
                       const RouteRules& rules, const OriginAnswer& answer) {
  FRESHET_CHECK(answer.kind == OriginAnswer::Kind::kFailed);
  if (answer.response && !IsShareableError(*answer.response))
    return errors_.Remove(serial);
  Error error{answer.response.value_or(GatewayError(answer.failure_status)),
              request, !answer.response};
  if (const Error* last = errors_.Find(now, serial);
      last != nullptr && last->response.status == error.response.status &&
      last->response.body == error.response.body)
    error.is_for_all |=
        last->is_for_all || (last->request != request && !answer.had_cookies &&
                             OwnHeadersIn(request, {}, rules).empty());
  const size_t bytes = error.response.body.size() +
                       error.response.headers.MemoryBytes() +
                       request.MemoryBytes();
  errors_.Put(now, serial, std::move(error), bytes);
  errors_.Trim(now);
}

const RecentErrors::Error* RecentErrors::Find(Instant now, uint64_t serial,
                                              const Headers& request) const {
  const Error* error = errors_.Find(now, serial);
  return error != nullptr && (error->is_for_all || error->request == request)
             ? error
             : nullptr;
}

}  // namespace freshet
