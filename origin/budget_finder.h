#ifndef FRESHET_ORIGIN_BUDGET_FINDER_H_
#define FRESHET_ORIGIN_BUDGET_FINDER_H_

#include <algorithm>
#include <cstdint>

#include "base/time.h"
#include "origin/origin_reply.h"
#include "origin/unloaded_level.h"
#include "scheduler/plan.h"

namespace freshet {

// Finds the budget for `--budget auto`. A reply is a sign of load if it is an
// error, or well above the origin's unloaded latency. The budget grows while it
// is wanted and such signs are rare, and is cut when they are not. As in TCP
// CUBIC, it returns quickly to a little under where that happened, and then
// probes, slowly at first.
class BudgetFinder {
 public:
  static constexpr double kLeast = 0.5;
  static constexpr double kFirst = 2;

  enum class Step : uint8_t {
    kStarting,
    kGrowing,
    kEnough,
    kAtCeiling,
    kHolding,
    kCutForLatency,
    kCutForErrors
  };
  struct Report {
    Step step = Step::kStarting;
    double unloaded_latency = 0;  // Of pages, or else of what has been fetched.
    double loaded_share = 0;      // Of the replies behind the last cut.
    double knee = kInfinity;  // The load at which the origin last showed it.
  };

  BudgetFinder(Instant now, double ceiling) : ceiling_(ceiling), round_{now} {}

  void set_ceiling(double ceiling) { ceiling_ = ceiling; }
  // The origin has this many times the backends that it had.
  void Scale(double factor) {
    budget_ = std::max(budget() * factor, kLeast);
    load_ *= factor;
    report_.knee *= factor;
  }
  void OnReply(Instant now, const OriginReply& reply);
  // Whether enough replies have come for Update to act on.
  bool IsDue(Instant now) const;
  // `is_wanted` says that more fetches would remove age.
  void Update(Instant now, bool is_wanted);

  double budget() const { return std::min(budget_, ceiling_); }
  Report Describe() const;

 private:
  static constexpr double kLeastCredit = 2;

  struct Round {
    Instant began;
    double replies = 0;
    double signs = 0;  // Of load. The next two are among them.
    double errors = 0;
    double first_reads = 0;
    double longest_delay = 0;
  };

  double AllowedSigns() const;
  double GreatestDebt() const;
  void Cut(Instant now);
  void Grow();

  UnloadedLevel unloaded_;
  double ceiling_;
  double budget_ = kFirst;
  Round round_;
  // The signs that were allowed and did not come. Without any, it does not
  // probe.
  double credit_ = kLeastCredit;
  double alarm_ =
      0;  // A CUSUM (Page 1954) of signs, against twice what is allowed.
  Instant judged_from_ = Instant::min();
  double replies_ = 0;    // Good ones in this round, judged or not.
  double load_ = kFirst;  // Replies a second, smoothed.
  bool has_grown_since_cut_ = true;
  double growth_ = 0.5;  // For the next step past the knee.
  Report report_;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_BUDGET_FINDER_H_
