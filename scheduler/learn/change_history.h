#ifndef FRESHET_SCHEDULER_LEARN_CHANGE_HISTORY_H_
#define FRESHET_SCHEDULER_LEARN_CHANGE_HISTORY_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "scheduler/learn/belief.h"
#include "scheduler/learn/group_prior.h"
#include "scheduler/learn/poll_log.h"
#include "scheduler/learn/timer_lock.h"

namespace freshet {

// What has been seen of one page's changes. Until the page first changes, or
// its readers multiply, that is a few numbers which qualify its group's prior.
// From then on it has a belief of its own. Times are in seconds.
class ChangeHistory {
 public:
  // Before it was first watched, the page had gone this long without a change,
  // if its Last-Modified is true.
  void SeedWith(double unmodified_for);
  // An earlier release kept only a rate.
  void StartFrom(double rate);
  // Its readers have multiplied, `since_poll` after its last poll.
  void OnSurge(double since_poll);
  // A timer is believed in once it has `timer_evidence`; see PollLog.
  void OnPoll(const GroupPrior& prior, const PollResult& poll,
              double timer_evidence);
  // For a page that notices keep watch on: it has been unchanged this long.
  void SetQuietFor(double seconds);
  void OnFirstNotice() { first_.change_gap = 1; }

  ChangeEstimate Estimate(const GroupPrior& prior, double horizon) const;
  // Zero until it has changed twice.
  double LikeliestRate() const;
  const FirstEvidence& first_evidence() const { return first_; }
  bool has_own_belief() const { return own_ != nullptr; }
  // That polls have found, up to 255.
  int changes() const { return own_ ? own_->changes : 0; }
  // Since the last change, or since watching began.
  double quiet_seconds() const;
  // Null unless the page follows one.
  const TimerLock* timer() const;
  // Whether it has differed so often that it may do so on every render.
  bool WantsSecondLook() const;
  bool HasLookedDifferent() const { return own_ && own_->looks_differed > 0; }

  // All but the timer. Load ignores bytes that Save did not give.
  std::string Save() const;
  bool Load(absl::string_view bytes);

 private:
  static constexpr uint16_t kChangesBeforeLook = 8;

  struct Rhythm {
    PollLog polls;
    std::optional<TimerLock> lock;
  };
  struct Own {
    PackedBelief belief{};
    float quiet_seconds = 0;
    uint16_t changes_until_look = kChangesBeforeLook;  // Slight ones.
    uint8_t changes = 0;                               // Saturates.
    uint8_t looks_differed : 7 = 0;                    // In a row.
    bool has_looked_alike : 1 = false;
    std::unique_ptr<Rhythm> rhythm;  // From the second change on.
  };

  ByRate Belief(const GroupPrior& prior) const;
  void Adopt(const ByRate& belief);
  void NoteFirstEvidence(double gap, bool changed);
  void NoteNoise(const PollResult& poll);
  void FollowRhythm(const ByRate& belief, double gap, bool changed,
                    double timer_evidence);
  bool DiffersEachTime() const;

  std::unique_ptr<Own> own_;
  FirstEvidence first_;
  float unmodified_for_ = 0;
  float surge_after_ = -1;  // From the last poll, if there has been one since.
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_CHANGE_HISTORY_H_
