#ifndef FRESHET_SERVER_ADMIN_ACTIVITY_H_
#define FRESHET_SERVER_ADMIN_ACTIVITY_H_

#include <deque>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "base/time.h"
#include "scheduler/budget_curve.h"

namespace freshet {

class Site;

// What the model expects of other settings.
struct Forecast {
  // It takes some tens of milliseconds, so call it on the planner's thread.
  static Forecast Of(const PlanJob& job);

  std::vector<BudgetPoint> budgets;
  std::optional<TtlPoint> ttl;  // That would be as fresh as the plan.
};

// A site's counts, since the start or over some span.
struct ActivityTotals {
  static ActivityTotals Of(Instant now, const Site& site);
  ActivityTotals operator-(const ActivityTotals& earlier) const;

  double origin_requests() const { return refreshes + misses + passed; }
  // NaN if nothing was read.
  double mean_age() const { return read_age / reads; }

  double seconds = 0;
  double requests = 0;  // These three are of readers, at the edges.
  double hits = 0;
  double errors = 0;
  double part_reads = 0;  // Each fragment counts as one.
  double reads = 0;  // Of shared pages, with listeners, and without fragments.
  double read_age = 0;
  double pulls = 0;
  double spent = 0;      // Of the budget.
  double refreshes = 0;  // These three went to the origin.
  double misses = 0;
  double passed = 0;
  double failures = 0;  // Of the first two.
};

// The last five minutes of a site, and its forecast.
class Activity {
 public:
  // Call about once a second.
  void Sample(Instant now, const Site& site);
  void set_forecast(Forecast forecast) { forecast_ = std::move(forecast); }

  // Over the last 30 s, or since the start.
  ActivityTotals Recent() const;
  const Forecast& forecast() const { return forecast_; }

  // docs/reference/api.md has the fields.
  std::string Json(Instant now) const;

 private:
  struct Point {
    Instant time;
    double budget;
    ActivityTotals totals;
  };

  std::deque<Point> samples_;
  Forecast forecast_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_ACTIVITY_H_
