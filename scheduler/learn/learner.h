#ifndef FRESHET_SCHEDULER_LEARN_LEARNER_H_
#define FRESHET_SCHEDULER_LEARN_LEARNER_H_

#include <optional>
#include <string>
#include <vector>

#include "scheduler/scheduler_types.h"
#include "scheduler/time.h"

namespace freshet {

// What is believed about an object's changes: with the chance `credence` they
// come at `rate` a second, and otherwise there are none.
struct ChangeEstimate {
  double rate = 0;
  double credence = 1;
  // If a timer makes them: its period, and when it first fires after the last
  // poll, counted from that poll. In seconds.
  double period = 0;
  double next_change = 0;
  // Every render differs, so polls show nothing and `rate` is only assumed.
  bool differs_each_time = false;
};

// A fetch of an object that had a copy, at a site that is polled.
struct PollResult {
  Duration gap{};  // From the start of the fetch before.
  bool changed = false;
  bool differs_slightly = false;  // As in FetchResult.
  // It began so soon after the last had ended that a real change is unlikely.
  bool is_back_to_back = false;
  bool differs_in_stamps = false;  // As in FetchResult.
};

// Where a page stands, as far as signals need to know.
struct Standing {
  uint32_t section = 0;      // The trait of its folder, or of assets.
  double quiet_seconds = 0;  // From its last change to its last poll.
};

// Turns reads, notices and polls into rates. The Scheduler knows its estimators
// only through this interface, so another can be passed to its constructor.
// An event returns whether the object's policy should be chosen again at once.
class Learner {
 public:
  virtual ~Learner() = default;

  // An id is reused after its object is forgotten.
  virtual void Track(Instant now, ObjectId id) = 0;
  // Follows Track, for an object that an earlier run knew.
  virtual void Restore(Instant now, ObjectId id, const KnownRates& rates) = 0;
  virtual void Forget(ObjectId id) = 0;

  virtual bool OnReads(Instant now, ObjectId id, double count) = 0;
  virtual bool OnNotice(Instant now, ObjectId id) = 0;
  virtual bool OnPoll(Instant now, ObjectId id, const PollResult& poll) = 0;

  // Reads a second, as if `prior` more had been seen.
  virtual double ReadRate(Instant now, ObjectId id, double prior) const = 0;
  // `polled` says that this object's changes may come without a notice. The
  // estimate is at its best for gaps of about `horizon` seconds.
  virtual ChangeEstimate Changes(Instant now, ObjectId id, bool polled,
                                 double horizon) const = 0;

  // A learner that knows only rates needs none of the rest.

  // A fetch has shown these facts.
  virtual void OnSeen(ObjectId /*id*/, const PageFacts& /*page*/) {}
  // For an object whose estimate has a period: the seconds from its last poll
  // to its next, in order to poll about every `interval`.
  virtual std::optional<double> PollInPhase(ObjectId /*id*/,
                                            double /*interval*/) const {
    return std::nullopt;
  }
  // The one rate of change that best explains its polls, or zero.
  virtual double LikeliestRate(ObjectId /*id*/) const { return 0; }
  virtual Standing StandingOf(ObjectId /*id*/) const { return {}; }
  // Whether a poll straight after the last would tell something.
  virtual bool WantsSecondLook(ObjectId /*id*/) const { return false; }

  // A replan calls the first for each of its objects, in order of id, with the
  // budget that the object's present policy takes. The second follows them.
  virtual void OnPlanned(Instant /*now*/, ObjectId /*id*/, double /*use*/) {}
  // `budget` is in fetches a second.
  virtual void OnAllPlanned(Instant /*now*/, double /*budget*/) {}

  virtual Learned Describe(Instant /*now*/, ObjectId /*id*/) const {
    return {};
  }
  virtual std::vector<GroupReport> Groups() const { return {}; }
  // For KnownRates::evidence.
  virtual std::string SaveEvidence(Instant /*now*/, ObjectId /*id*/) const {
    return {};
  }
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_LEARNER_H_
