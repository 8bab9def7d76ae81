#ifndef FRESHET_SERVER_ADMIN_ACTIVITY_H_
#define FRESHET_SERVER_ADMIN_ACTIVITY_H_

#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "base/time.h"
#include "scheduler/budget_curve.h"

namespace freshet {

class Site;

// What the status page draws: the last five minutes of a site, and what other
// budgets would buy.
class Activity {
 public:
  // Call about once a second.
  void Sample(Instant now, const Site& site);

  void set_curve(std::vector<BudgetPoint> curve) { curve_ = std::move(curve); }

  // Of the last minute's requests, those that bypassed the cache; zero if there
  // were few.
  double PassedShare() const;

  // docs/api.md has the fields.
  std::string Json(Instant now) const;

 private:
  struct Totals {
    Instant time;
    double budget;
    double spent;
    double reads;
    double pulls;
    double read_age;
    double failures;
    double passed;
  };

  std::deque<Totals> samples_;
  std::vector<BudgetPoint> curve_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_ACTIVITY_H_
