#include "scheduler/pace/due_times.h"

#include <algorithm>
#include <cmath>

#include "scheduler/pace/tuning.h"
#include "scheduler/strategy.h"

namespace freshet {
namespace {

// The shortest gap for which an estimate is made.
constexpr double kShortestHorizon = 0.5;

}  // namespace

ChangeEstimate DueTimes::ChangesOf(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  const bool polled = object.IsPolled(options_);
  return learner_.Changes(
      now, id, polled,
      polled ? std::max(object.policy.interval, kShortestHorizon)
             : kShortestHorizon);
}

Doubt DueTimes::DoubtOf(ObjectId id) const {
  const TrackedObject& object = objects_[id];
  const auto found = doubts_.find(id);
  Doubt doubt = found == doubts_.end() ? Doubt() : found->second.first;
  if (object.changed_at == kNever) return doubt;
  const double trust =
      signals_.Trust(object.notice, learner_.StandingOf(id).section);
  if (trust >= doubt.chance) doubt.since = object.changed_at;
  doubt.chance += (1 - doubt.chance) * trust;
  return doubt;
}

Instant DueTimes::DoubtedAt(ObjectId id) const {
  const auto found = doubts_.find(id);
  return found == doubts_.end() ? Instant::min() : found->second.second;
}

double DueTimes::UnsignalledShare(ObjectId id,
                                  const ChangeEstimate& changes) const {
  const TrackedObject& object = objects_[id];
  if (!object.IsPolled(options_) || changes.period > 0) return 1;
  // A page may be unlike the rest of its folder.
  return std::max(signals_.UnsignalledShare(learner_.StandingOf(id).section),
                  object.changed_unsignalled ? 0.5 : 0);
}

double DueTimes::AgeOf(Instant now, ObjectId id, bool is_reported) const {
  const TrackedObject& object = objects_[id];
  const double staleness = object.Staleness(now, options_);
  if (!object.IsPolled(options_)) return staleness;
  const ChangeEstimate changes = learner_.Changes(now, id, true, staleness);
  if (is_reported && changes.differs_each_time) return staleness;
  double age = object.PolledAge(now, changes);
  if (is_reported && object.failures > 0 && changes.period == 0)
    age = std::max(age, object.PolledAge(now, {learner_.LikeliestRate(id)}));
  const Doubt doubt = DoubtOf(id);
  return std::lerp(age * UnsignalledShare(id, changes),
                   ToSeconds(now - std::min(doubt.since, now)), doubt.chance);
}

Instant DueTimes::ServedUntil(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  const Doubt doubt = DoubtOf(id);
  Instant too_old =
      doubt.chance > 0
          ? doubt.since + FromSeconds(options_.wait_cost / doubt.chance)
          : kNever;
  if (doubt.chance < 1) {
    const ChangeEstimate changes = ChangesOf(now, id);
    too_old = std::min(
        too_old,
        object.PolledAgeReaches(
            options_.wait_cost / UnsignalledShare(id, changes), changes));
  }
  return std::max(TrustedUntil(now, id), too_old);
}

bool DueTimes::IsTrustedAgain(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  const Doubt doubt = DoubtOf(id);
  if (object.policy.mode == Mode::kPull || !object.IsPolled(options_) ||
      !StrategyOf(options_).follows_price || object.IsFetching() ||
      doubt.urgent_until > now)
    return false;
  return now < (object.AwaitsReader(options_) && doubt.chance > 0
                    ? ServedUntil(now, id)
                    : TrustedUntil(now, id));
}

Instant DueTimes::NextAction(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  if (object.wanted) return object.retry_at();
  const bool changed = object.changed_at != kNever;
  // It was fetched so that its first reader need not wait.
  if (object.is_fetched_ahead && object.has_copy && !changed) return kNever;
  if (object.AwaitsReader(options_)) {
    // Its next reader is served at once, until the wait would be worth it.
    return object.serving ? ServedUntil(now, id) : kNever;
  }
  switch (object.policy.mode) {
    case Mode::kPush: {
      Instant attempt = kNever;
      if (object.IsPolled(options_) && object.has_copy) {
        attempt = TrustedUntil(now, id);
      } else if (object.IsPolled(options_) || changed || !object.serving) {
        attempt = object.cadence.next();
      }
      return std::max(std::min(attempt, object.RenewAt(health_.latency())),
                      object.retry_at());
    }
    case Mode::kInvalidate:
      return object.serving && changed
                 ? object.changed_at + FromSeconds(object.policy.interval)
                 : kNever;
    case Mode::kExpire:
    case Mode::kCheckBehind:
      return object.serving ? TrustedUntil(now, id) : kNever;
    case Mode::kPull:
      break;
  }
  return kNever;
}

Instant DueTimes::PlannedCheck(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  const Instant planned =
      object.policy.mode == Mode::kPush
          ? object.cadence.next()
          : object.verified_at + FromSeconds(object.policy.interval);
  return DueInPhase(now, id).value_or(planned);
}

std::optional<Instant> DueTimes::DueInPhase(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  if (!object.IsPolled(options_) || object.rules->max_stale)
    return std::nullopt;
  const std::optional<double> gap =
      learner_.PollInPhase(id, object.policy.interval);
  if (!gap) return std::nullopt;
  const double for_edits =
      std::max(kPaceTuning.shortest_off_tick_gap,
               std::cbrt(plan_.price * object.fetch_cost /
                         (learner_.ReadRate(now, id, 1) * object.Weight() *
                          kPaceTuning.off_tick_rate)));
  return object.verified_at + std::max(FromSeconds(std::min(*gap, for_edits)),
                                       options_.min_poll_interval);
}

// A poll that is due has b p t^2 equal to the price, where p is the chance of a
// change in the time t since the last one. The same holds for a doubt's chance.
Instant DueTimes::DoubtDue(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  const Doubt doubt = DoubtOf(id);
  if (doubt.chance <= 0 || !StrategyOf(options_).follows_price) return kNever;
  const double price =
      doubt.chance == 1 || doubt.urgent_until > now
          ? plan_.price
          : std::max(plan_.price * kPaceTuning.price_share_of_doubts,
                     kPaceTuning.least_price);
  const Duration hold =
      std::max(FromSeconds(std::sqrt(price * object.fetch_cost /
                                     (learner_.ReadRate(now, id, 1) *
                                      object.Weight() * doubt.chance))),
               options_.min_poll_interval);
  const ChangeEstimate changes = ChangesOf(now, id);
  const double usual_rate = changes.rate * changes.credence;
  // Polls that come about as often, and usually find a change, keep their equal
  // gaps.
  if (ToSeconds(hold) >= object.policy.interval / 2 &&
      usual_rate * object.policy.interval > 1)
    return kNever;
  // A delay saves a check only if as much doubt is soon to come again.
  if (ToSeconds(hold) *
          std::max(usual_rate / doubt.chance, doubt.renewal_rate) <
      1)
    return std::max(doubt.since,
                    object.verified_at + options_.min_poll_interval);
  return std::max(doubt.since, object.verified_at + hold);
}

Instant DueTimes::PlaceForDoubt(Instant now, ObjectId id, bool has_reader,
                                double typical_cost) const {
  const TrackedObject& object = objects_[id];
  const double chance = DoubtOf(id).chance;
  const double worth = (learner_.ReadRate(now, id, 1) +
                        (has_reader ? kPaceTuning.reads_of_a_looker : 0)) *
                       chance * object.Weight() * typical_cost /
                       object.fetch_cost;
  return now + FromSeconds(kPaceTuning.patience_with_doubt / std::sqrt(worth) -
                           kPaceTuning.head_start_on_polls * chance * chance);
}

Backlog::Place DueTimes::PlaceInQueue(Instant now, ObjectId id,
                                      double typical_cost) const {
  const TrackedObject& object = objects_[id];
  const double worth = learner_.ReadRate(now, id, 1) * object.Weight() *
                       typical_cost / object.fetch_cost;
  const Duration patience =
      FromSeconds(std::min(kPaceTuning.patience_seconds / std::sqrt(worth),
                           kPaceTuning.longest_patience));
  if (object.IsPurged())
    return {now + patience + FromSeconds(kPaceTuning.patience_without_copy)};
  if (StaleDeadline(object) != kNever) return {Instant::min()};
  const Doubt doubt = DoubtOf(id);
  if (!object.IsPolled(options_) || doubt.chance <= 0) return {now + patience};
  const Instant otherwise_due =
      object.failures > 0 || !object.has_copy
          ? now
          : std::max(std::min(PlannedCheck(now, id),
                              object.RenewAt(health_.latency())),
                     now);
  return {
      std::min(otherwise_due + patience,
               PlaceForDoubt(now, id, object.wanted && doubt.urgent_until > now,
                             typical_cost)),
      otherwise_due > now};
}

Instant DueTimes::StaleDeadline(const TrackedObject& object) const {
  // Bounds that the budget cannot meet give way to it.
  return plan_.budget_needed ? kNever : object.StaleDeadline(options_);
}

}  // namespace freshet
