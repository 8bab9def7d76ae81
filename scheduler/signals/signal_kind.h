#ifndef FRESHET_SCHEDULER_SIGNALS_SIGNAL_KIND_H_
#define FRESHET_SCHEDULER_SIGNALS_SIGNAL_KIND_H_

#include <cstdint>
#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "scheduler/signals/page_view.h"
#include "scheduler/signals/signal.h"
#include "scheduler/signals/worth.h"

namespace freshet {

class SignalKind;

// When a signal's changes may have been made.
struct SignalTime {
  Instant at;
  Duration spread{};  // Before that.
};

// One reason why a page may have changed between two checks.
struct Cause {
  SignalKind* kind;
  Naming how;
  // For a page that is not named, what it would be to the signal.
  enum class Role : uint8_t {
    kFirst,     // The first change that is found for it.
    kFurther,   // A later one.
    kFollower,  // The page has changed after this kind before.
  };

  Role role = Role::kFirst;
  double exposure = 0;
  double hazard = 0;
  Instant at = {};  // Of the signal that gives most of the exposure.
};

// The latest signals of one kind, and what checks have shown them to be worth:
// for the pages that they name in each way, for the few that tend to follow
// them, and for any other.
class SignalKind {
 public:
  // `hope` scales what is expected of its source.
  SignalKind(std::string name, SignalSource source, double hope);
  // For notices, which are all but trusted.
  SignalKind(std::string name, const Worth& of_named);

  void Add(SignalTime time, double count);

  // These two give the causes of a change from the page's last check to
  // `until`.
  void AddUnnamedCauses(const PageView& page, Instant until,
                        std::vector<Cause>& causes);
  Cause NamedCause(const PageView& page, Instant until, Naming how,
                   SignalTime time, double count);
  // For a notice, which is known to be newer than the copy.
  Cause NoticeCause(const PageView& page, Instant at);
  double NamedChance(Naming how, Trait section) const;

  // A check has covered the cause, among others. `all` is their total hazard.
  void Learn(const PageView& page, const Cause& cause, double all,
             bool changed);
  void Forget(ObjectId id);

  // The unnamed pages that one signal is expected to change.
  double expected_changes() const { return expected_changes_; }
  double ChangesFoundIn(Trait section) const;
  // Until when a reader of any page may be the writer, looking for the change.
  // It is in the past unless that is worth `wait_cost`.
  Instant LookedForUntil(const PageView& page, double wait_cost) const;

  double Rate(Instant now) const;  // Of its latest signals, in a second.
  // Whether readers of pages that it does not name may be made to wait.
  bool IsCredible() const;
  Instant last_at() const { return last_at_; }
  double Usefulness() const;
  SignalReport Report() const;

 private:
  // Signals that came close together share one.
  struct Occurrence {
    // What is left of it for a first change, where `fruitful_share` of such
    // signals have one, and for further changes.
    double WeightOfFirst(double fruitful_share) const;
    double WeightOfFurther() const;

    SignalTime time;
    float count = 0;
    float found = 0;     // Changes, but for those of followers.
    float searched = 0;  // The share of the site that checks have covered.
    float fruit = 0;     // All changes.
  };
  // How a section differs from the whole site.
  struct Bias {
    double factor() const { return (found + 0.5) / (expected + 0.5); }

    float found = 0;
    float expected = 0;
  };
  struct Follower {
    ObjectId id;
    Worth worth;
  };

  double Covered(const PageView& page, Instant until, SignalTime time) const;
  double HazardOf(Naming how, Trait section, double exposure) const;
  double Biased(double hazard, Naming how, Trait section) const;
  void Credit(const PageView& page, const Cause& cause, double credit);
  void AddFollower(ObjectId id, double credit);
  void UpdateExpectedChanges();

  std::string name_;
  bool names_all_ = true;  // Its signals concern no page that they do not name.
  bool is_of_guests_ = false;
  std::vector<Worth> worths_;  // By Naming.
  Worth further_;
  absl::flat_hash_map<std::pair<Naming, Trait>, Bias> biases_;
  std::vector<Follower> followers_;
  std::deque<Occurrence> recent_;  // Oldest first.
  Instant last_at_ = Instant::min();
  uint64_t count_ = 0;
  double expected_changes_ = 0;
  double credit_ = 1;  // The changes found for it, and those that showed late.
  double late_credit_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_SIGNAL_KIND_H_
