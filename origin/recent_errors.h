#ifndef FRESHET_ORIGIN_RECENT_ERRORS_H_
#define FRESHET_ORIGIN_RECENT_ERRORS_H_

#include <chrono>
#include <cstdint>

#include "base/expiring_map.h"
#include "origin/origin_exchange.h"

namespace freshet {

// The origin's last error for each object that is failing, so that its readers
// need not all ask a failing origin.
//
// An error page may echo the request, or refuse only that client. So it goes to
// other readers only once two different requests have got the same, and the
// second had nothing of one reader's.
class RecentErrors {
 public:
  struct Error {
    HttpResponse response;
    Headers request;
    bool is_for_all = false;  // If not, it is only for an identical request.
  };

  // Objects go by the serials of their keys. REQUIRES: the fetch failed.
  void Add(Instant now, uint64_t serial, const Headers& request,
           const RouteRules& rules, const OriginAnswer& answer);
  // Null if there is none that a reader with this request may get.
  const Error* Find(Instant now, uint64_t serial, const Headers& request) const;

 private:
  ExpiringMap<uint64_t, Error> errors_{std::chrono::seconds(5), 8 << 20};
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_RECENT_ERRORS_H_
