#ifndef FRESHET_SCHEDULER_SIGNALS_SIGNAL_LEARNER_H_
#define FRESHET_SCHEDULER_SIGNALS_SIGNAL_LEARNER_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "scheduler/signals/doubt.h"
#include "scheduler/signals/signal_kind.h"

namespace freshet {

// Says how likely signals make it that a page has changed, and learns that from
// the checks that follow them. Each change that is found is credited to its
// possible causes by their hazards. One of those is that pages also change
// without a signal, and the share of such changes is learned too.
class SignalLearner {
 public:
  // A fetch that has been compared with the copy before it.
  struct Check {
    Instant began;
    bool changed = false;
    // The changes that the page's own rate leads one to expect in the gap.
    double usual_hazard = 0;
    std::optional<Notice> notice = std::nullopt;  // That the copy lacked.
    Instant noticed_at = {};
  };
  struct Finding {
    bool was_signalled = false;
    // The expected changes by which other pages' doubts are now out of date.
    double news = 0;
    // The chance that it was a change which a signal made to some page, and did
    // not name.
    double sought = 0;
  };

  explicit SignalLearner(double wait_cost);

  // Returns the pages that it is expected to change beyond those that it names.
  double OnSignal(Instant now, const Signal& signal);
  void OnNotice(Instant now) { notices_.Add({now}, 1); }
  Finding OnCheck(const PageView& page, const Check& check);
  void Forget(ObjectId id);

  // Leaves notices out.
  Doubt DoubtOf(Instant now, const PageView& page) const;
  double Trust(Notice notice, Trait section) const;
  double UnsignalledShare(Trait section) const;

  size_t kinds() const { return kinds_.size(); }
  // The kinds that have changed the most pages come first.
  std::vector<SignalReport> Report() const;
  // The kind that is likeliest to change the page, if any is likely to.
  std::optional<SignalReport> LikeliestKind(const PageView& page) const;

 private:
  struct Mention {
    double Chance() const;

    std::weak_ptr<SignalKind> kind;  // It may have given way to another.
    SignalTime time;
    float count;
    Naming how;
  };
  struct Changes {
    void Add(double unsignalled_part);
    // What the pages' own rates must be multiplied by to give the unsignalled
    // changes. It starts from `weight` changes of which `prior` were.
    double UnsignalledShare(double prior, double weight) const;

    double all = 0;
    double unsignalled = 0;
    double expected = 0;  // By the pages' own rates.
  };

  const std::shared_ptr<SignalKind>& KindOf(Instant now, const Signal& signal);
  void AddMention(const NamedPage& page, Mention mention);
  std::vector<Cause> CausesOf(const PageView& page, Instant until,
                              double least_changes) const;

  const double wait_cost_;
  std::vector<std::shared_ptr<SignalKind>> kinds_;
  std::vector<std::string> names_;  // Of those.
  SignalKind notices_;
  SignalKind repeats_;
  absl::flat_hash_map<ObjectId, absl::InlinedVector<Mention, 1>> mentions_;
  double novelty_ = 0;  // A fading count of new kinds.
  Instant novelty_at_;
  Changes site_changes_;
  absl::flat_hash_map<Trait, Changes> section_changes_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_SIGNAL_LEARNER_H_
