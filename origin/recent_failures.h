#ifndef FRESHET_ORIGIN_RECENT_FAILURES_H_
#define FRESHET_ORIGIN_RECENT_FAILURES_H_

#include <chrono>
#include <optional>

#include "base/expiring_map.h"
#include "origin/open_fetches.h"
#include "origin/origin_exchange.h"

namespace freshet {

// The objects whose last fetches failed, so that their readers need not all ask
// a failing origin. It has each one's back-off and last error.
//
// An error page may echo the request, or refuse only that client. So it goes to
// other readers only once two different requests have got the same, and the
// second had nothing of one reader's.
class RecentFailures {
 public:
  // Returns whether another URL's fetch failed last, with no success between,
  // so that the trouble is the origin's and not the page's. REQUIRES: the fetch
  // failed.
  bool Add(Instant now, const OpenFetch& fetch, const RouteRules& rules,
           const OriginAnswer& answer);
  void OnSuccess(const ObjectKey& key);
  void Forget(const ObjectKey& key) {
    if (!empty()) failures_.Remove(key);
  }
  bool Has(Instant now, const ObjectKey& key) const {
    return failures_.Find(now, key) != nullptr;
  }
  bool empty() const { return failures_.size() == 0; }

  // Whether no fetch of it should leave now. Readers who have no copy to fall
  // back on are put off only after several failures, and only briefly.
  bool IsBackingOff(Instant now, const ObjectKey& key, bool has_copy) const;

  // With the last error, if a reader with this request may get that.
  Refusal RefusalFor(Instant now, const ObjectKey& key,
                     const Headers& request) const;

 private:
  struct Failure {
    int count = 1;  // In a row.
    Instant at;
    Instant retry_at = {};
    std::optional<HttpResponse> error = std::nullopt;  // Unless it is personal.
    Headers request = {};
    bool is_for_all = false;  // If not, it is only for an identical request.
  };

  ExpiringMap<ObjectKey, Failure> failures_{std::chrono::minutes(1), 8 << 20};
  std::optional<Url> last_failed_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_RECENT_FAILURES_H_
