#ifndef FRESHET_ORIGIN_QUOTA_SPEND_LOG_H_
#define FRESHET_ORIGIN_QUOTA_SPEND_LOG_H_

#include <boost/json/array.hpp>
#include <chrono>
#include <map>

#include "base/time.h"

namespace freshet {

// A limit with such a period is spent by the time of day.
inline constexpr Duration kLongPeriod = std::chrono::hours(6);

// The requests of the last period. Times are rounded up, so that it takes a few
// hundred entries and never forgets a request early.
class SpendLog {
 public:
  explicit SpendLog(Duration period) : period_(period) {}

  // `time` may be ahead of `now`.
  void Add(Instant now, Instant time, int count = 1);
  // Takes back one that was added with that time.
  void Remove(Instant time);

  // Those that still count at `time`, which must not be in the past.
  int CountAt(Instant time) const;
  // When fewer than `limit` count; in the past if they do now.
  Instant FewerThanAt(int limit) const;

  Duration period() const { return period_; }
  void set_period(Duration period) { period_ = period; }

  // Each entry has an age in seconds, and a count.
  boost::json::array Save(Instant now) const;
  void Restore(Instant now, Instant saved_at, const boost::json::array& saved);

 private:
  Duration period_;
  std::map<Instant, int> counts_;
  int total_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_QUOTA_SPEND_LOG_H_
