#include "scheduler/pace/due_times.h"

#include <algorithm>
#include <cmath>

#include "scheduler/pace/tuning.h"
#include "scheduler/strategy.h"

namespace freshet {
namespace {

// The shortest gap for which an estimate is made.
constexpr double kShortestHorizon = 0.5;

// How long edges may keep a polled copy that a notice has shown to be stale:
// the interval that an object which always changes would get at this price.
Duration NoticeHold(const TrackedObject& object, double read_rate,
                    double price) {
  return FromSeconds(
      std::sqrt(price * object.fetch_cost / (read_rate * object.Weight())));
}

}  // namespace

ChangeEstimate DueTimes::ChangesOf(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  const bool polled = object.IsPolled(options_);
  return learner_.Changes(
      now, id, polled,
      polled ? std::max(object.policy.interval, kShortestHorizon)
             : kShortestHorizon);
}

double DueTimes::LikelyAge(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  if (object.IsPolled(options_) && object.changed_at == kNever)
    return object.PolledAge(
        now, learner_.Changes(now, id, true, object.Staleness(now, options_)));
  return ToSeconds(now - std::min(object.changed_at, now));
}

Instant DueTimes::NextAction(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  if (object.wanted) return object.retry_at();
  const bool changed = object.changed_at != kNever;
  if (object.AwaitsReader(options_)) {
    // Its next reader is served at once, until the wait would be worth it.
    if (!object.serving) return kNever;
    const Instant too_old =
        changed
            ? object.changed_at + FromSeconds(options_.wait_cost)
            : object.PolledAgeReaches(options_.wait_cost, ChangesOf(now, id));
    return std::max(TrustedUntil(now, id), too_old);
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

Instant DueTimes::TrustedUntil(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  const Instant planned =
      object.policy.mode == Mode::kPush
          ? object.cadence.next()
          : object.verified_at + FromSeconds(object.policy.interval);
  return std::min(DueInPhase(now, id).value_or(planned), NoticeDue(now, id));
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

// A polled object's interval may rest on a long calm that a notice has ended.
Instant DueTimes::NoticeDue(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  if (object.changed_at == kNever || !StrategyOf(options_).follows_price)
    return kNever;
  const Duration hold =
      std::max(NoticeHold(object, learner_.ReadRate(now, id, 1), plan_.price),
               options_.min_poll_interval);
  if (hold >= FromSeconds(object.policy.interval) / 2) return kNever;
  return std::max(object.changed_at, object.verified_at + hold);
}

Instant DueTimes::StaleDeadline(const TrackedObject& object) const {
  // Bounds that the budget cannot meet give way to it.
  return plan_.budget_needed ? kNever : object.StaleDeadline(options_);
}

}  // namespace freshet
