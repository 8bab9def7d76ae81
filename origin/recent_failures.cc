#include "origin/recent_failures.h"

#include <algorithm>
#include <utility>

#include "base/check.h"
#include "cache/keys/request_headers.h"
#include "scheduler/pace/origin_health.h"

namespace freshet {
namespace {

constexpr int kFailuresBeforeWaiting = 3;
constexpr Duration kLongestWaitWithoutCopy = std::chrono::seconds(2);
// After longer, another error may be of another cause.
constexpr Duration kErrorLifetime = std::chrono::seconds(5);

}  // namespace

bool RecentFailures::Add(Instant now, const OpenFetch& fetch,
                         const RouteRules& rules, const OriginAnswer& answer) {
  FRESHET_CHECK(answer.kind == OriginAnswer::Kind::kFailed);
  Failure failure{.at = now, .request = fetch.headers};
  if (!answer.response) {
    failure.error = GatewayError(answer.failure_status);
    failure.is_for_all = true;
  } else if (IsShareableError(*answer.response)) {
    failure.error = answer.response;
  }
  if (const Failure* last = failures_.Find(now, fetch.key)) {
    failure.count += last->count;
    if (now - last->at < kErrorLifetime && last->error && failure.error &&
        last->error->status == failure.error->status &&
        last->error->body == failure.error->body)
      failure.is_for_all |=
          last->is_for_all ||
          (last->request != fetch.headers && !answer.had_cookies &&
           OwnHeadersIn(fetch.headers, {}, rules).empty());
  }
  failure.retry_at = now + std::max(answer.retry_after.value_or(Duration()),
                                    BackOff(failure.count));
  size_t bytes = 2 * fetch.key.size() + fetch.headers.MemoryBytes();
  if (failure.error)
    bytes += failure.error->body.size() + failure.error->headers.MemoryBytes();
  failures_.Put(now, fetch.key, std::move(failure), bytes);
  failures_.Trim(now);
  return std::exchange(last_failed_, fetch.url()).value_or(fetch.url()) !=
         fetch.url();
}

void RecentFailures::OnSuccess(const ObjectKey& key) {
  last_failed_.reset();
  Forget(key);
}

bool RecentFailures::IsBackingOff(Instant now, const ObjectKey& key,
                                  bool has_copy) const {
  const Failure* failure = empty() ? nullptr : failures_.Find(now, key);
  return failure != nullptr && now < failure->retry_at &&
         (has_copy || (failure->count >= kFailuresBeforeWaiting &&
                       now < failure->at + kLongestWaitWithoutCopy));
}

Refusal RecentFailures::RefusalFor(Instant now, const ObjectKey& key,
                                   const Headers& request) const {
  Refusal refusal{.reason = Reason::kOriginError};
  const Failure* failure = failures_.Find(now, key);
  if (failure == nullptr || now - failure->at >= kErrorLifetime) return refusal;
  if (failure->is_for_all) {
    refusal.error = failure->error;
  } else if (failure->request == request) {
    refusal.private_response = failure->error;
  }
  return refusal;
}

}  // namespace freshet
