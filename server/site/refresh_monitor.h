#ifndef FRESHET_SERVER_SITE_REFRESH_MONITOR_H_
#define FRESHET_SERVER_SITE_REFRESH_MONITOR_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/expiring_map.h"
#include "cache/keys/object_key.h"
#include "origin/origin_exchange.h"

namespace freshet {

// A refresh is a request that no reader made, and the origin may tell. This
// compares a doubtful answer to a refresh with what the next reader gets, and
// remembers for a while the URLs where the two differed. Only readers' own
// requests renew those.
class RefreshMonitor {
 public:
  // `variant` is that of the object whose refresh got `answer`.
  void Doubt(Instant now, const Url& url, const std::string& variant,
             const OriginAnswer& answer);
  // Returns a sentence for the operator if this reader got something else.
  std::optional<std::string> OnReadersAnswer(Instant now, const Url& url,
                                             const Headers& request,
                                             const OriginAnswer& answer);

  bool NeedsReaders(const Url& url) const { return mismatches_.Has(url); }
  // The sentence for such a URL, or null.
  const std::string* MismatchOf(Instant now, const Url& url) const {
    return mismatches_.Find(now, url);
  }
  // Hands over the URLs whose refreshes are to be tried again.
  std::vector<Url> TakeExpired(Instant now);

  size_t mismatched_urls() const { return mismatches_.size(); }
  uint64_t mismatches() const { return total_; }
  const std::string& last_mismatch() const { return last_mismatch_; }

 private:
  struct Refresh {
    std::string variant;
    std::string outcome;
  };

  // After longer, the page itself may have changed.
  ExpiringMap<Url, Refresh> doubts_{std::chrono::minutes(1), 4 << 20};
  ExpiringMap<Url, std::string> mismatches_{std::chrono::minutes(10), 4 << 20};
  uint64_t total_ = 0;
  std::string last_mismatch_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_REFRESH_MONITOR_H_
