#ifndef FRESHET_SCHEDULER_LEARN_SITE_LEARNER_H_
#define FRESHET_SCHEDULER_LEARN_SITE_LEARNER_H_

#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "scheduler/learn/census.h"
#include "scheduler/learn/change_history.h"
#include "scheduler/learn/learner.h"
#include "scheduler/learn/one_off_reads.h"
#include "scheduler/learn/page_groups.h"
#include "scheduler/learn/rate_estimator.h"

namespace freshet {

// The refined planner's Learner. It has a belief about each page's rate of
// change, which starts from what like pages have done.
// docs/internals/learning.md explains it.
class SiteLearner final : public Learner {
 public:
  SiteLearner(Instant now, const SchedulerOptions& options)
      : started_(now),
        site_is_polled_(options.polled),
        one_offs_(now),
        fitted_at_(now) {}

  void Track(Instant now, ObjectId id) override;
  void Restore(Instant now, ObjectId id, const KnownRates& rates) override;
  void Forget(ObjectId id) override { pages_[id] = {}; }

  bool OnReads(Instant now, ObjectId id, double count) override;
  bool OnNotice(Instant now, ObjectId id) override;
  bool OnPoll(Instant now, ObjectId id, const PollResult& poll) override;
  void OnSeen(ObjectId id, const PageFacts& facts) override;

  double ReadRate(Instant now, ObjectId id, double prior) const override {
    return pages_[id].reads.Rate(now, prior) *
           one_offs_.Factor(pages_[id].read_count);
  }
  ChangeEstimate Changes(Instant now, ObjectId id, bool polled,
                         double horizon) const override;
  double LikeliestRate(ObjectId id) const override {
    return pages_[id].changes.LikeliestRate();
  }
  std::optional<double> PollInPhase(ObjectId id,
                                    double interval) const override;
  Standing StandingOf(ObjectId id) const override {
    return {pages_[id].traits[0], pages_[id].changes.quiet_seconds()};
  }
  bool WantsSecondLook(ObjectId id) const override {
    const ChangeHistory& changes = pages_[id].changes;
    return changes.WantsSecondLook() &&
           (spare_looks_ >= 1 || changes.HasLookedDifferent());
  }

  void OnPlanned(Instant now, ObjectId id, double use) override;
  void OnAllPlanned(Instant now, double budget) override;

  Learned Describe(Instant now, ObjectId id) const override;
  std::vector<GroupReport> Groups() const override { return reports_; }
  std::string SaveEvidence(Instant now, ObjectId id) const override;

 private:
  // There may be millions, so what many lack is behind a pointer.
  struct Page {
    RateEstimator reads;
    std::unique_ptr<RateEstimator> notices;
    ChangeHistory changes;
    // The last poll. If notices keep watch, when they began to.
    Instant checked_at;
    Traits traits{};
    uint8_t read_count = 0;  // Saturates.
    mutable PageGroups::Group group : 7 = 0;
    bool has_known_stamps : 1 = false;
    mutable uint16_t fit = 0;  // The one that `group` is from.
  };

  PageGroups::Group GroupOf(const Page& page) const;
  const GroupPrior& PriorOf(const Page& page) const {
    return groups_.prior(GroupOf(page));
  }
  bool IsFitDue(Instant now) const;

  const Instant started_;
  const bool site_is_polled_;
  std::deque<Page> pages_;  // By id.
  PageGroups groups_;
  Census census_;
  OneOffReads one_offs_;
  std::vector<GroupReport> reports_;  // From the last replan.
  uint16_t fit_ = 1;                  // Counts the fits, and wraps round.
  Instant fitted_at_;
  double news_ = 0;  // Evidence since then, in polls.
  bool has_timers_ = false;
  // A second look that finds the page the same is a wasted fetch, so the site
  // gets few of those.
  static constexpr double kMostSpareLooks = 3;
  static constexpr double kSpareLooksPerPoll = 0.005;
  double spare_looks_ = kMostSpareLooks;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_SITE_LEARNER_H_
