#include "origin/quota/reader_profile.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

#include "base/json.h"

namespace freshet {
namespace {

constexpr double kMemorySeconds = 600;
// No hour gets more than this many times another's requests.
constexpr double kGreatestRatio = 4;

// Age is least if fetches go as the cube root of reads for pages that seldom
// change, and as the square root for those that change between any two.
double WeightOf(double read_rate) { return std::pow(read_rate + 1e-3, 0.4); }

}  // namespace

size_t ReaderProfile::HourOf(Instant time) {
  const int64_t hours =
      std::chrono::floor<std::chrono::hours>(time.time_since_epoch()).count();
  return static_cast<size_t>(hours % int64_t{kHours} + int64_t{kHours}) %
         kHours;
}

void ReaderProfile::PassTime(Instant now) {
  const double elapsed = ToSeconds(now - updated_);
  if (elapsed <= 0) return;
  const double reads = std::exchange(reads_, 0);
  const double memory = std::min(kMemorySeconds, ToSeconds(now - began_));
  present_rate_ +=
      (reads / elapsed - present_rate_) * std::min(elapsed / memory, 1.0);
  reads_in_hour_ += reads;
  seconds_in_hour_ += elapsed;
  const size_t hour = HourOf(std::exchange(updated_, now));
  if (hour == HourOf(now)) return;
  const double rate =
      std::exchange(reads_in_hour_, 0) / std::exchange(seconds_in_hour_, 0);
  rates_[hour] = rates_[hour] == kUnseen ? rate : (rates_[hour] + rate) / 2;
}

double ReaderProfile::WeighedSeconds(Instant now, Duration span) const {
  const double present = WeightOf(present_rate_);
  double sum = 0;
  int seen = 0;
  for (const double rate : rates_) {
    if (rate == kUnseen) continue;
    sum += WeightOf(rate);
    ++seen;
  }
  // Nothing is borrowed from an hour of which nothing is known.
  const double unseen = std::max(present, sum / std::max(seen, 1));
  double seconds = 0;
  for (Instant from = now, to; from < now + span; from = to) {
    to = std::min<Instant>(
        std::chrono::floor<std::chrono::hours>(from) + std::chrono::hours(1),
        now + span);
    const double rate = rates_[HourOf(from)];
    seconds += ToSeconds(to - from) *
               std::clamp((rate == kUnseen ? unseen : WeightOf(rate)) / present,
                          1 / kGreatestRatio, kGreatestRatio);
  }
  return seconds;
}

json::array ReaderProfile::Save(Instant now) const {
  json::array saved;
  for (size_t ahead = 0; ahead < kHours; ++ahead)
    saved.push_back(rates_[(HourOf(now) + ahead) % kHours]);
  return saved;
}

void ReaderProfile::Restore(Instant saved_at, const json::array& saved) {
  size_t hour = HourOf(saved_at);
  for (const json::value& rate : saved) {
    json::error_code error;
    const auto number = rate.to_number<double>(error);
    rates_[hour++ % kHours] = error || number < 0 ? kUnseen : number;
  }
}

}  // namespace freshet
