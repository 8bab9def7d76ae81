#ifndef FRESHET_SERVER_SITE_FETCH_RESULTS_H_
#define FRESHET_SERVER_SITE_FETCH_RESULTS_H_

#include <deque>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "origin/recent_errors.h"
#include "scheduler/learn/rate_estimator.h"
#include "server/site/open_fetches.h"
#include "server/site/refresh_monitor.h"
#include "server/site/site_counters.h"
#include "server/site/site_objects.h"

namespace freshet {

// Sentences for the log.
struct FetchWarnings {
  std::vector<std::string> failures;
  std::vector<std::string> refresh_mismatches;
  std::vector<std::string> false_validators;
};

// Decides what a finished fetch means for its object and for each of its
// waiters. It remembers the origin's recent errors and refusals.
class FetchResults {
 public:
  using Waiters = std::vector<Waiter>;

  // All must outlive it.
  FetchResults(Instant now, const SiteOptions& options, SiteObjects& objects,
               RefreshMonitor& refreshes, ChildSessions& agents,
               SiteCounters& counters)
      : options_(options),
        objects_(objects),
        refreshes_(refreshes),
        agents_(agents),
        counters_(counters),
        fetch_rate_(now) {}

  // Returns the waiters that it could not answer, who must ask again.
  // `is_published` says that the answer is a published page, not the origin's.
  Waiters OnAnswer(Instant now, ObjectId id, OpenFetch fetch,
                   OriginAnswer answer, bool is_published);

  // For a waiter whose object has just failed. Sending every reader to a
  // failing origin would make it worse, so they get its last error where they
  // may.
  Refusal ErrorFor(Instant now, ObjectId id, const Headers& request) const;
  // Why the URL was last found not to be shareable, if that was recently.
  Reason LastRefusal(const Url& url) const;
  double FetchRate(Instant now) const { return fetch_rate_.Rate(now); }
  FetchWarnings TakeWarnings() { return std::exchange(warnings_, {}); }

 private:
  double Measure(Instant now, const OpenFetch& fetch,
                 const OriginAnswer& answer);
  void Discard(Instant now, ObjectId id, double cost);
  Waiters AnswerOneReader(ObjectId id, OpenFetch fetch,
                          const OriginAnswer& answer);
  void AnswerIfPersonal(OpenFetch& fetch, const OriginAnswer& answer);
  Waiters Store(Instant now, ObjectId id, OpenFetch fetch, OriginAnswer answer,
                FetchResult result);
  Waiters LeaveToNextReader(Instant now, ObjectId id, OpenFetch fetch,
                            const OriginAnswer& answer);
  void GiveUpSharing(ObjectId id, const OpenFetch& fetch,
                     const OriginAnswer& answer);
  bool ShareLanguage(Instant now, ObjectId id, const OpenFetch& fetch,
                     const OriginAnswer& answer, double cost);
  Waiters Fail(Instant now, ObjectId id, OpenFetch fetch,
               const OriginAnswer& answer, double cost);
  void RememberRefusal(const Url& url, Reason reason);

  const SiteOptions& options_;
  SiteObjects& objects_;
  RefreshMonitor& refreshes_;
  ChildSessions& agents_;
  SiteCounters& counters_;
  RecentErrors errors_;
  std::deque<std::pair<Url, Reason>> refusals_;  // Newest first.
  RateEstimator fetch_rate_;
  FetchWarnings warnings_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_FETCH_RESULTS_H_
