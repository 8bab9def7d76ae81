#include "scheduler/learn/change_history.h"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "scheduler/learn/tuning.h"

namespace freshet {
namespace {

using Burst = FirstEvidence::Burst;

struct Saved {
  static constexpr uint8_t kFormat = 1;

  uint8_t format;
  uint8_t burst;
  uint8_t had_surge;
  uint8_t has_own_belief;
  float first_quiet_seconds;
  float first_change_gap;
  float unmodified_for;
  float quiet_seconds;
  PackedBelief belief;
};

// The likelihood of a Last-Modified this old. It may mark a change, or only the
// page's making, or be false.
ByRate LikelihoodOfAge(float age) {
  constexpr float kMade = 0.1F;
  constexpr float kFalse = 1e-3F;
  ByRate likelihood = RoughlyUnchanged(age);
  for (size_t k = 0; k < kRates.size(); ++k)
    likelihood[k] = likelihood[k] * (kRates[k] * age + kMade) + kFalse;
  return likelihood;
}

}  // namespace

void ChangeHistory::SeedWith(double unmodified_for) {
  // Many applications give the time of the render.
  constexpr double kLeastAge = 3;
  if (unmodified_for >= kLeastAge)
    unmodified_for_ = static_cast<float>(std::min(unmodified_for, 1e9));
}

void ChangeHistory::StartFrom(double rate) { Adopt(Around(rate, 0.5)); }

ByRate ChangeHistory::Belief(const GroupPrior& prior) const {
  if (own_) return Unpack(own_->belief);
  const ByRate watched =
      Product(prior.rates, RoughlyUnchanged(first_.quiet_seconds));
  return Normalised(unmodified_for_ > 0
                        ? Product(watched, LikelihoodOfAge(unmodified_for_))
                        : watched);
}

void ChangeHistory::Adopt(const ByRate& belief) {
  if (!own_) {
    own_ = std::make_unique<Own>();
    own_->quiet_seconds = first_.quiet_seconds;
  }
  own_->belief = Pack(belief);
}

void ChangeHistory::OnSurge(double since_poll) {
  if (surge_after_ < 0)
    surge_after_ = static_cast<float>(
        std::max(since_poll - kLearnTuning.surge_delay, 0.0));
}

void ChangeHistory::OnPoll(const GroupPrior& prior, const PollResult& poll,
                           double timer_evidence) {
  double gap = std::max(ToSeconds(poll.gap), 1e-3);
  const bool has_surged = surge_after_ >= 0;
  if (own_ || poll.changed || has_surged) {
    const ByRate before = Belief(prior);
    ByRate after =
        AfterPoll(before, gap, poll.changed, prior.wake_share, changes());
    if (has_surged) {
      // A page that woke with its readers was awake for only part of the gap.
      const double awake = std::max(gap - surge_after_, 1e-3);
      const auto likelihood = poll.changed ? Changed : Unchanged;
      const double woke =
          prior.surge_share * Dot(AwakeRates(), likelihood(awake));
      const double slept =
          (1 - prior.surge_share) * Dot(before, likelihood(gap));
      after = Mixture(after, AfterPoll(AwakeRates(), awake, poll.changed, 0, 0),
                      woke / std::max(woke + slept, 1e-30));
      first_.had_surge |= !first_.has_changed();
      surge_after_ = -1;
    }
    Adopt(after);
    FollowRhythm(before, gap, poll.changed, timer_evidence);
    NoteNoise(poll);
  }
  NoteFirstEvidence(gap, poll.changed);
  if (!own_) return;
  if (poll.changed && own_->changes < UINT8_MAX) ++own_->changes;
  own_->quiet_seconds =
      poll.changed ? 0 : own_->quiet_seconds + static_cast<float>(gap);
}

void ChangeHistory::NoteFirstEvidence(double gap, bool changed) {
  if (!first_.has_changed()) {
    (changed ? first_.change_gap : first_.quiet_seconds) +=
        static_cast<float>(gap);
    return;
  }
  const double wait = first_.quiet_seconds + first_.change_gap;
  if (!own_ || own_->changes != 1 || wait < kLearnTuning.wait_before_burst)
    return;
  if (own_->quiet_seconds + gap > kLearnTuning.burst_share * wait) {
    if (!changed) first_.burst = Burst::kDidNotFollow;
  } else if (changed) {
    first_.burst = Burst::kFollowed;
  }
}

void ChangeHistory::NoteNoise(const PollResult& poll) {
  uint16_t& until_look = own_->changes_until_look;
  if (!poll.changed) own_->looks_differed = 0;
  if (!poll.changed || !poll.differs_slightly) {
    const bool was_look = poll.is_back_to_back && WantsSecondLook();
    if (was_look && !poll.changed) own_->has_looked_alike = true;
    until_look =
        std::max(until_look, was_look ? kLearnTuning.changes_after_same_look
                                      : kChangesBeforeLook);
  } else if (poll.is_back_to_back) {
    if (!DiffersEachTime()) ++own_->looks_differed;
    until_look = DiffersEachTime() ? kLearnTuning.changes_between_looks : 1;
  } else {
    // At zero, the look had to wait for a reader or the budget.
    until_look = until_look > 0 ? until_look - 1 : 2;
  }
}

bool ChangeHistory::DiffersEachTime() const {
  return own_ &&
         own_->looks_differed >= (own_->has_looked_alike
                                      ? kLearnTuning.looks_needed_once_alike
                                      : kLearnTuning.looks_needed);
}

bool ChangeHistory::WantsSecondLook() const {
  return own_ && own_->changes_until_look == 0;
}

void ChangeHistory::FollowRhythm(const ByRate& belief, double gap, bool changed,
                                 double timer_evidence) {
  if (!own_->rhythm) {
    if (!changed || own_->changes == 0) return;
    own_->rhythm = std::make_unique<Rhythm>();
  }
  auto& [polls, lock] = *own_->rhythm;
  polls.Add(gap, changed);
  if (lock) {
    if (lock->OnPoll(gap, changed,
                     Dot(belief, changed ? Changed(gap) : Unchanged(gap))))
      return;
    lock.reset();
  } else if (changed) {
    if (const std::optional<TimerEstimate> timer =
            polls.FindTimer(timer_evidence))
      lock.emplace(*timer);
  }
}

void ChangeHistory::SetQuietFor(double seconds) {
  if (!first_.has_changed()) first_.quiet_seconds = static_cast<float>(seconds);
}

ChangeEstimate ChangeHistory::Estimate(const GroupPrior& prior,
                                       double horizon) const {
  if (DiffersEachTime())
    return {.rate = kLearnTuning.rate_if_always_different,
            .differs_each_time = true};
  if (const TimerLock* lock = timer()) {
    return {.rate = 1 / lock->period(),
            .period = lock->period(),
            .next_change = lock->next_change()};
  }
  const ByRate belief = Belief(prior);
  return Summary(surge_after_ < 0
                     ? belief
                     : Mixture(belief, AwakeRates(), prior.surge_share),
                 horizon);
}

double ChangeHistory::LikeliestRate() const {
  if (changes() < 2) return 0;
  const ByRate belief = Unpack(own_->belief);
  return kRates[std::ranges::max_element(belief) - belief.begin()];
}

double ChangeHistory::quiet_seconds() const {
  return own_ ? own_->quiet_seconds : first_.quiet_seconds;
}

const TimerLock* ChangeHistory::timer() const {
  if (!own_ || !own_->rhythm) return nullptr;
  const std::optional<TimerLock>& lock = own_->rhythm->lock;
  return lock ? &*lock : nullptr;
}

std::string ChangeHistory::Save() const {
  const Saved saved{Saved::kFormat,
                    static_cast<uint8_t>(first_.burst),
                    static_cast<uint8_t>(first_.had_surge),
                    static_cast<uint8_t>(own_ != nullptr),
                    first_.quiet_seconds,
                    first_.change_gap,
                    unmodified_for_,
                    static_cast<float>(quiet_seconds()),
                    own_ ? own_->belief : PackedBelief()};
  return {reinterpret_cast<const char*>(&saved), sizeof saved};
}

bool ChangeHistory::Load(absl::string_view bytes) {
  Saved saved{};
  if (bytes.size() != sizeof saved) return false;
  std::memcpy(&saved, bytes.data(), sizeof saved);
  const auto is_span = [](float seconds) {
    return seconds >= 0 && seconds <= 1e10;
  };
  if (saved.format != Saved::kFormat ||
      saved.burst > static_cast<uint8_t>(Burst::kDidNotFollow) ||
      !is_span(saved.first_quiet_seconds) || !is_span(saved.first_change_gap) ||
      !is_span(saved.unmodified_for) || !is_span(saved.quiet_seconds))
    return false;
  first_ = {saved.first_quiet_seconds, saved.first_change_gap,
            static_cast<Burst>(saved.burst), saved.had_surge != 0};
  unmodified_for_ = saved.unmodified_for;
  if (saved.has_own_belief != 0) {
    Adopt(Normalised(Unpack(saved.belief)));
    own_->quiet_seconds = saved.quiet_seconds;
    own_->changes = first_.has_changed() ? 2 : 0;
  }
  return true;
}

}  // namespace freshet
