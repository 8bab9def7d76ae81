#ifndef FRESHET_SCHEDULER_SIGNALS_INQUIRY_H_
#define FRESHET_SCHEDULER_SIGNALS_INQUIRY_H_

#include <cstddef>
#include <functional>
#include <queue>
#include <utility>
#include <vector>

#include "scheduler/learn/learner.h"
#include "scheduler/pace/pacer.h"
#include "scheduler/signals/companions.h"
#include "scheduler/signals/signal_learner.h"
#include "scheduler/signals/tuning.h"

namespace freshet {

// Turns signals into doubts about copies, which the Pacer then checks, and
// brings what the checks find back to the SignalLearner. The pages that a
// signal names and the site's busiest pages are weighed at once, and any other
// when it is next read. Scheduler's header has the contracts of the methods
// that they share.
class Inquiry {
 public:
  // All must outlive it.
  Inquiry(const SchedulerOptions& options, const Learner& learner,
          SignalLearner& signals, ObjectTable& objects, Pacer& pacer)
      : options_(options),
        learner_(learner),
        signals_(signals),
        objects_(objects),
        pacer_(pacer) {}

  void OnSignal(Instant now, const Signal& signal);
  void OnRead(Instant now, ObjectId id);
  // Call these before the Pacer and the Learner hear of the fetch, and after.
  void BeforeFetched(Instant now, ObjectId id, const FetchResult& result);
  void AfterFetched(Instant now, ObjectId id);
  void Forget(ObjectId id);

  // As the Learner's.
  void OnPlanned(ObjectId id, double read_rate);
  void OnAllPlanned(double budget);  // In fetches a second.

  // Does one slice of the work that is due, and returns when to call it again.
  Instant Poll(Instant now);

  PageView ViewOf(Instant now, ObjectId id) const;

 private:
  // What a replan finds of the pages that signals may concern.
  struct Census {
    void Trim();

    std::vector<std::pair<float, ObjectId>> busiest;  // By read rate.
    float least_rate = 0;                             // To get among those.
    double pages = 0;                                 // Without assets.
    double reads = 0;
    double quiet_reads = 0;  // Of the pages whose readers may be made to wait.
  };
  // A page to weigh again, or with kEveryPage the busiest.
  using Reminder = std::pair<Instant, ObjectId>;

  // The two parts of a PageView's mass: the even one, and that by reads.
  std::pair<double, double> MassOf(Instant now, ObjectId id) const;
  void Weigh(Instant now, ObjectId id);
  void Remind(Instant now, Instant signalled_at, ObjectId id);

  const SchedulerOptions& options_;
  const Learner& learner_;
  SignalLearner& signals_;
  ObjectTable& objects_;
  Pacer& pacer_;
  Companions companions_;
  Census census_;
  Census next_census_;
  double share_by_reads_ = kSignalTuning.share_by_reads;
  std::priority_queue<Reminder, std::vector<Reminder>, std::greater<>>
      reminders_;
  // The changes that signals since the last round are expected to have made.
  double unweighed_changes_ = 0;
  double unweighed_news_ = 0;          // From the checks since then.
  std::vector<ObjectId> round_;        // Still to weigh, the busiest last.
  bool can_check_for_readers_ = true;  // Of any quiet page.
  bool wants_round_ = false;
  bool was_signalled_in_flight_ = false;  // The object of the last fetch.
  Instant round_began_ = Instant::min();
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_INQUIRY_H_
