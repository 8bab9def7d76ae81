#include "simulator/replay/age_meter.h"

#include <algorithm>
#include <cmath>

namespace freshet {
namespace {

// Buckets 2% wide span from a microsecond to four months.
constexpr double kShortestAge = 1e-6;
constexpr double kLogBucketWidth = 0.02;
constexpr double kPeakSeconds = 10;

}  // namespace

void AgeMeter::RecordRead(double age, bool waited) {
  ++reads_;
  if (waited) ++waits_;
  if (age <= 0) return;
  ++stale_;
  total_age_ += age;
  const double bucket = std::log(age / kShortestAge) / kLogBucketWidth;
  ++stale_by_log_age_[static_cast<size_t>(
      std::clamp<double>(bucket, 0, kBuckets - 1))];
}

void AgeMeter::RecordOriginRequest(Instant now) {
  ++origin_requests_;
  recent_requests_.push_back(now);
  while (ToSeconds(now - recent_requests_.front()) >= kPeakSeconds)
    recent_requests_.pop_front();
  most_recent_requests_ =
      std::max(most_recent_requests_, recent_requests_.size());
}

Freshness AgeMeter::Summarise(double seconds) const {
  Freshness result{
      .reads = reads_,
      .peak_origin_rate =
          static_cast<double>(most_recent_requests_) / kPeakSeconds};
  if (seconds > 0) {
    result.origin_rate = static_cast<double>(origin_requests_) / seconds;
    if (seconds < kPeakSeconds) result.peak_origin_rate = result.origin_rate;
  }
  if (reads_ == 0) return result;
  const auto reads = static_cast<double>(reads_);
  result.mean_age = total_age_ / reads;
  result.stale_share = static_cast<double>(stale_) / reads;
  result.wait_share = static_cast<double>(waits_) / reads;
  uint64_t older = 0;
  for (size_t bucket = kBuckets; bucket-- > 0;) {
    older += stale_by_log_age_[bucket];
    if (older * 100 > reads_) {
      result.p99_age =
          kShortestAge *
          std::exp((static_cast<double>(bucket) + 0.5) * kLogBucketWidth);
      break;
    }
  }
  return result;
}

}  // namespace freshet
