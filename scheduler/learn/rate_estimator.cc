#include "scheduler/learn/rate_estimator.h"

#include <algorithm>
#include <cmath>

#include "scheduler/learn/tuning.h"

namespace freshet {

double RateEstimator::Run::Evidence(double factor) const {
  return tally.count * std::log(factor) -
         (factor - 1) * baseline * tally.seconds;
}

RateEstimator::RateEstimator(Instant now, Duration quiet)
    : updated_(now),
      memory_{.count = 0, .seconds = static_cast<float>(ToSeconds(quiet))} {}

bool RateEstimator::Add(Instant now, double count) {
  PassTime(now);
  const auto events = static_cast<float>(count);
  if (rise_.Evidence(kLearnTuning.shift_factor) <= 0) {
    rise_ = {.tally = {}, .baseline = static_cast<float>(CurrentRate(0))};
  }
  memory_.count += events;
  rise_.tally.count += events;
  fall_.tally.count += events;
  if (fall_.Evidence(1 / kLearnTuning.shift_factor) <= 0) {
    fall_ = {.tally = {}, .baseline = static_cast<float>(CurrentRate(0))};
  }

  if (rise_.tally.seconds >= kLearnTuning.shortest_rise &&
      rise_.Evidence(kLearnTuning.shift_factor) > kLearnTuning.shift_evidence) {
    RestartFrom(rise_.tally);
    return true;
  }
  if (memory_.seconds > kLearnTuning.rate_memory_seconds &&
      memory_.count > kLearnTuning.rate_memory_events) {
    const float kept =
        std::max(kLearnTuning.rate_memory_seconds / memory_.seconds,
                 kLearnTuning.rate_memory_events / memory_.count);
    memory_ = {memory_.count * kept, memory_.seconds * kept};
  }
  return false;
}

double RateEstimator::Rate(Instant now, double prior) const {
  RateEstimator advanced = *this;
  advanced.PassTime(now);
  return advanced.CurrentRate(prior);
}

void RateEstimator::PassTime(Instant now) {
  const auto elapsed = static_cast<float>(ToSeconds(now - updated_));
  updated_ = now;
  memory_.seconds += elapsed;
  rise_.tally.seconds += elapsed;
  fall_.tally.seconds += elapsed;
  if (fall_.tally.seconds >= kLearnTuning.shortest_fall &&
      fall_.Evidence(1 / kLearnTuning.shift_factor) >
          kLearnTuning.shift_evidence) {
    // The event that came just before the silence keeps the rate above zero.
    RestartFrom({fall_.tally.count + 1, fall_.tally.seconds});
  }
}

double RateEstimator::CurrentRate(double prior) const {
  return (memory_.count + prior) /
         std::max(memory_.seconds, kLearnTuning.shortest_rise);
}

void RateEstimator::RestartFrom(Tally tally) {
  memory_ = tally;
  rise_ = fall_ = {.tally = {}, .baseline = static_cast<float>(CurrentRate(0))};
}

}  // namespace freshet
