#ifndef FRESHET_ORIGIN_QUOTA_RATIONS_H_
#define FRESHET_ORIGIN_QUOTA_RATIONS_H_

#include <boost/json/object.hpp>
#include <cstdint>
#include <optional>
#include <vector>

#include "base/expiring_map.h"
#include "base/value_parsers.h"
#include "cache/keys/object_key.h"
#include "origin/quota/spend_log.h"

namespace freshet {

// What a request to the origin is for.
enum class Spender : uint8_t {
  kRefresh,   // A page that has, or had, a copy.
  kCrowd,     // The first read of a page that several readers want.
  kNewcomer,  // Any other first read.
  kPass,      // A reader's own request.
};

// Keeps all but refreshes to their parts of a quota, so that a crawler cannot
// take what busy pages need. A first read leaves the newcomers' part once its
// page turns out to have more readers, which a crawler's pages never do.
class Rations {
 public:
  explicit Rations(Instant now) : began_(now) {}

  // Unless the quota `is_needed` for refreshes, the rest may have most of it.
  void SetTerms(Instant now, const std::vector<CountPerPeriod>& limits,
                bool is_needed);
  // Parts too small for one request are then none, and not one.
  void RoundDown() { rounds_down_ = true; }

  // Notes that readers ask for a page without a copy, and says which it is.
  Spender Classify(Instant now, const Url& url, double readers);
  void OnReads(Instant now, const Url& url, double count);

  // In the past if it may spend now.
  Instant ReadyAt(Instant now, Spender spender) const;
  void Take(Instant now, Spender spender, const Url& url);

  // What crowds have spent is left out, so that a cache can fill again.
  boost::json::object Save(Instant now) const;
  // Call it once the terms are set.
  void Restore(Instant now, Instant saved_at, const boost::json::value& saved);

 private:
  struct Ration {
    void SetTerms(Duration period, double for_all, double for_each);

    double most_of_all = 0;
    double most_of_each = 0;
    SpendLog all{kLongPeriod};
    SpendLog newcomers = all;
    SpendLog passes = all;
  };

  struct Interest {
    double reads = 0;
    std::optional<Instant> taken_at = std::nullopt;  // As a newcomer.
  };

  void Note(Instant now, const Url& url, Interest interest);

  const Instant began_;
  std::vector<Ration> rations_;  // For each limit, its period and a burst.
  Instant needed_until_ = Instant::min();
  bool rounds_down_ = false;
  ExpiringMap<Url, Interest> interests_{std::chrono::seconds(30), 4 << 20};
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_QUOTA_RATIONS_H_
