#ifndef FRESHET_SCHEDULER_SIGNALS_WORTH_H_
#define FRESHET_SCHEDULER_SIGNALS_WORTH_H_

#include <cmath>

#include "scheduler/learn/belief.h"

namespace freshet {

// A belief about how many changes one signal brings. `exposure` counts signals,
// or the parts of them that concern a page. Changes are Poisson, so the
// expected numbers from several causes add up; that number is a hazard.
class Worth {
 public:
  // With the chance `hope` the changes are distributed as `if_any`, and
  // otherwise there are none.
  Worth(double hope, const ByRate& if_any);

  // -log of the chance that `exposure` brings no change.
  double Hazard(double exposure) const;
  // A check has covered `exposure`, beside causes whose hazards add up to
  // `others`.
  void Learn(double exposure, double others, bool changed);

  double mean() const { return mean_; }

 private:
  ByRate belief_;
  float mean_;
};

inline double ChanceOf(double hazard) { return -std::expm1(-hazard); }

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_WORTH_H_
