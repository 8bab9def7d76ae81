#ifndef FRESHET_SCHEDULER_LEARN_ONE_OFF_READS_H_
#define FRESHET_SCHEDULER_LEARN_ONE_OFF_READS_H_

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

#include "scheduler/time.h"

namespace freshet {

// A few reads in a short time suggest a rate, but most URLs that a crawler
// reads are never read again, and a plan would set the whole budget aside for
// them. So for pages with one, two or three reads, this compares the further
// reads that came with those that their rates predicted.
class OneOffReads {
 public:
  static constexpr int kMostReads = 3;

  explicit OneOffReads(Instant now) : updated_at_(now) {}

  // `reads` is always the page's count so far.
  void OnReadAgain(int reads) {
    if (reads >= 1 && reads <= kMostReads) tallies_[reads - 1].came += 1;
  }
  // Call the first for each page, with its own estimate, and then the second.
  // `budget` is in fetches a second. What could take only a sliver of it is
  // left as it is.
  void OnPlanned(int reads, double rate) {
    if (reads >= 1 && reads <= kMostReads) tallies_[reads - 1].rate += rate;
  }
  void OnAllPlanned(Instant now, double budget) {
    const double elapsed = ToSeconds(now - std::exchange(updated_at_, now));
    for (Tally& tally : tallies_) {
      const double rate = std::exchange(tally.rate, 0);
      tally.predicted += rate * elapsed;
      const double kept = kMemory / std::max(tally.predicted, tally.came);
      if (kept < 1) {
        tally.came *= kept;
        tally.predicted *= kept;
      }
      tally.factor = std::min(std::max(kMargin * tally.came / tally.predicted,
                                       kSliver * budget / std::max(rate, 1e-9)),
                              1.0);
    }
  }

  // What to multiply such a page's estimate by.
  double Factor(int reads) const {
    return reads > kMostReads ? 1 : tallies_[std::max(reads, 1) - 1].factor;
  }

 private:
  // These two are in reads.
  static constexpr double kPrior = 2;
  static constexpr double kMemory = 200;
  // A smaller shortfall may be chance, and is left to the budget's feedback.
  static constexpr double kMargin = 2;
  static constexpr double kSliver = 0.02;

  struct Tally {
    double came = kPrior;
    double predicted = kPrior;
    double rate = 0;
    double factor = 1;
  };

  std::array<Tally, kMostReads> tallies_;
  Instant updated_at_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_ONE_OFF_READS_H_
