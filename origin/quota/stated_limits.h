#ifndef FRESHET_ORIGIN_QUOTA_STATED_LIMITS_H_
#define FRESHET_ORIGIN_QUOTA_STATED_LIMITS_H_

#include <boost/json/object.hpp>
#include <map>
#include <string>

#include "absl/time/time.h"
#include "cache/rules/rate_limits.h"
#include "http/message.h"

namespace freshet {

// What an origin's answers have said of its rate limits, brought up to date
// with what has been asked of it since.
class StatedLimits {
 public:
  // The origin's count for one of its limits.
  struct Count {
    // What one request of ours takes off it: more than one if others spend the
    // same key, and less if some are free.
    double cost() const { return drops / requests; }

    double remaining = 0;
    Instant reset_at = {};
    double limit = 0;  // These two are the most seen, unless they were stated.
    Duration period = std::chrono::seconds(1);
    Instant heard_at = {};
    Instant first_heard_at = {};  // In its present window.
    // Recent ones count most. They start as if a few had cost one each.
    double drops = 4;
    double requests = 4;
  };

  // The head of the answer to a request that left at `began`. Returns whether
  // that request was free.
  bool OnReply(Instant now, absl::Time wall_time, Instant began,
               const HttpResponse& head);
  // A request may reach the origin until `until`, and we will not see its
  // answer.
  void OnUnseenRequest(Instant until);
  // The origin has refused a request for its rate.
  void OnRefusal(Instant now, std::optional<Duration> retry_after);

  const std::map<std::string, Count>& counts() const { return counts_; }
  Instant refused_until() const { return refused_until_; }
  // Whether only another answer can tell what the origin now allows.
  bool IsUnsure(Instant now) const;
  // Whether nearly all answers state a limit, so that it is the whole origin's.
  bool IsOfWholeOrigin() const { return stating_share_ > 0.75; }

  boost::json::object Save(Instant now) const;
  // `unsaved` requests may have followed.
  void Restore(Instant saved_at, const boost::json::value& saved, int unsaved);

 private:
  void Hear(Instant now, Instant began, int status, const StatedLimit& stated);

  std::map<std::string, Count> counts_;
  Instant refused_until_ = Instant::min();
  int refusals_ = 0;  // In a row.
  bool has_been_served_ = false;
  double stating_share_ = 0;
  // How often a 304, and how often another answer, has lowered the count.
  double paid_share_of_304s_ = 1;
  double paid_share_of_others_ = 1;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_QUOTA_STATED_LIMITS_H_
