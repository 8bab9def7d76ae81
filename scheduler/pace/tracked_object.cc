#include "scheduler/pace/tracked_object.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "scheduler/cost_model.h"
#include "scheduler/pace/origin_health.h"
#include "scheduler/strategy.h"

namespace freshet {

void TrackedObject::SetLifetime(const CopyLifetime& lifetime) {
  fresh_for = lifetime.fresh;
  seconds_while_revalidating =
      static_cast<float>(ToSeconds(lifetime.while_revalidating));
  seconds_on_error = static_cast<float>(ToSeconds(lifetime.on_error));
  immutable = lifetime.immutable;
}

void TrackedObject::ShortenBackOff() {
  if (failures > 0 && !attempt->is_rate_limited)
    attempt->retry_at =
        std::min(attempt->retry_at, attempt->failed_at + kWaitAfterNotice);
}

double TrackedObject::PolledAge(Instant now,
                                const ChangeEstimate& changes) const {
  const double unchecked = ToSeconds(now - std::min(verified_at, now));
  if (changes.period > 0) return std::max(unchecked - changes.next_change, 0.0);
  return unchecked * SharesOf(changes.rate * unchecked).stale *
         changes.credence;
}

// The age grows with the square of the time at first, and later in step with
// it.
Instant TrackedObject::PolledAgeReaches(double age,
                                        const ChangeEstimate& changes) const {
  if (changes.period > 0)
    return verified_at + FromSeconds(changes.next_change + age);
  const double if_changing = age / changes.credence;
  const double rate = std::max(changes.rate, 1e-12);
  return verified_at +
         FromSeconds(if_changing +
                     std::min(1 / rate, std::sqrt(2 * if_changing / rate)));
}

std::optional<double> TrackedObject::DelayOfReplacement(
    Instant now, Instant began, const SchedulerOptions& options,
    double change_rate) const {
  if (changed_at <= now)
    return serving ? std::optional(ToSeconds(now - changed_at)) : std::nullopt;
  if (!IsPolled(options) || policy.mode == Mode::kPull) return std::nullopt;
  // The mean time from the first change in a gap to its end, if there is one.
  const double gap = std::min(ToSeconds(began - verified_at),
                              serving ? kInfinity : policy.interval);
  const double changes = change_rate * gap;
  const double share =
      changes > 0 ? SharesOf(changes).stale / -std::expm1(-changes) : 0;
  return gap * share + (serving ? ToSeconds(now - began) : 0);
}

Instant TrackedObject::UsableUntil() const {
  return FreshUntil() +
         std::max(FromSeconds(seconds_while_revalidating),
                  failures > 0 ? FromSeconds(seconds_on_error) : Duration());
}

Instant TrackedObject::RenewAt(double latency) const {
  // A copy that arrives nearly spent would be renewed in a tight loop.
  constexpr double kShortestRenewed = 0.5;
  const double fresh = ToSeconds(fresh_for);
  if (!has_copy || fresh < kShortestRenewed) return kNever;
  const double lead =
      std::min(std::max(fresh / 10, DeliveryAllowance(latency)), fresh / 2);
  return FreshUntil() - FromSeconds(lead);
}

Instant TrackedObject::StaleDeadline(const SchedulerOptions& options) const {
  const Instant stale_since = StaleSince(options);
  if (!rules->max_stale || !has_copy || stale_since == kNever ||
      !StrategyOf(options).weighs_costs) {
    return kNever;
  }
  return stale_since + *rules->max_stale;
}

}  // namespace freshet
