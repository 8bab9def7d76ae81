#ifndef FRESHET_ORIGIN_QUOTA_READER_PROFILE_H_
#define FRESHET_ORIGIN_QUOTA_READER_PROFILE_H_

#include <array>
#include <boost/json/array.hpp>

#include "base/time.h"

namespace freshet {

// How many readers come at each hour of the day, so that a long quota is spent
// when they are there.
class ReaderProfile {
 public:
  explicit ReaderProfile(Instant now) : began_(now), updated_(now) {
    rates_.fill(kUnseen);
  }

  void CountReads(double count) { reads_ += count; }
  // Call it every few seconds at least.
  void PassTime(Instant now);

  // The next `span` in seconds, each weighed by what it deserves beside the
  // present one. Requests divided by that are the rate to spend them at now.
  double WeighedSeconds(Instant now, Duration span) const;

  // The read rate of each hour, from the present one on.
  boost::json::array Save(Instant now) const;
  void Restore(Instant saved_at, const boost::json::array& saved);

 private:
  static constexpr size_t kHours = 24;
  static constexpr double kUnseen = -1;

  static size_t HourOf(Instant time);

  const Instant began_;
  Instant updated_;
  double reads_ = 0;  // Since then.
  double present_rate_ = 0;
  double reads_in_hour_ = 0;
  double seconds_in_hour_ = 0;
  std::array<double, kHours> rates_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_QUOTA_READER_PROFILE_H_
