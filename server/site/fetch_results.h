#ifndef FRESHET_SERVER_SITE_FETCH_RESULTS_H_
#define FRESHET_SERVER_SITE_FETCH_RESULTS_H_

#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "origin/fetch_owner.h"
#include "scheduler/learn/rate_estimator.h"
#include "server/site/fetch_log.h"
#include "server/site/probes.h"
#include "server/site/refresh_monitor.h"
#include "server/site/site_counters.h"
#include "server/site/site_objects.h"
#include "server/watch/warmer.h"

namespace freshet {

// Sentences for the log.
struct FetchWarnings {
  std::vector<std::string> failures;
  std::vector<std::string> refresh_mismatches;
  std::vector<std::string> false_validators;
  std::vector<std::string> of_signals = {};  // From watching and from audits.
};

// A site's side of its Fetcher. It brings each fetch's verdict to the site's
// objects and counters, and each answer to the agent that waits for it.
class FetchResults final : public FetchOwner {
 public:
  // All must outlive it.
  FetchResults(Instant now, const SiteOptions& options, SiteObjects& objects,
               Documents& documents, Probes& probes, Warmer& warmer,
               RefreshMonitor& refreshes, ChildSessions& agents,
               SiteCounters& counters)
      : options_(options),
        objects_(objects),
        documents_(documents),
        probes_(probes),
        warmer_(warmer),
        refreshes_(refreshes),
        agents_(agents),
        counters_(counters),
        fetch_rate_(now) {}

  void OnStart(Instant now, OpenFetch& fetch) override;
  bool HasUsableCopy(Instant now, const OpenFetch& fetch) const override {
    return IsListed(fetch) && objects_.scheduler().HasUsableCopy(now, fetch.id);
  }
  double ReadRate(Instant now, const OpenFetch& fetch) const override {
    return objects_.scheduler().ReadRate(now, fetch.id);
  }
  std::optional<VaryNames> VaryNamesFor(const OpenFetch& fetch,
                                        const Headers& response) const override;
  std::optional<SharedAnswer> OnEnd(Instant now, EndedFetch& ended) override;
  void Answer(const Waiter& waiter, const SharedAnswer& answer,
              const Headers& unshared) override;
  void Refuse(const Waiter& waiter, const ObjectKey& key,
              Refusal refusal) override;
  void Hint(const Waiter& waiter, const Headers& hints) override;
  void Stream(const Waiter& waiter, StreamHead head,
              const std::shared_ptr<BodyFeed>& feed,
              std::shared_ptr<BodySource> source) override;

  // Why the URL was last found not to be shareable, if that was recently.
  Reason LastRefusal(const Url& url) const;
  double FetchRate(Instant now) const { return fetch_rate_.Rate(now); }
  const FetchLog& log() const { return log_; }
  FetchWarnings TakeWarnings() { return std::exchange(warnings_, {}); }

 private:
  // False if the object was dropped during the fetch.
  bool IsListed(const OpenFetch& fetch) const {
    return objects_.catalog().records().Has(fetch.id);
  }
  double Measure(Instant now, const EndedFetch& ended);
  SharedAnswer AnswerOf(ObjectId id, std::shared_ptr<const Copy> copy) const;
  SharedAnswer Store(Instant now, EndedFetch& ended, double cost);
  void Fail(Instant now, const EndedFetch& ended, double cost);
  void KeepNothing(Instant now, const EndedFetch& ended);
  void CompareWithRefresh(Instant now, const EndedFetch& ended);
  void RememberRefusal(const Url& url, Reason reason);

  const SiteOptions& options_;
  SiteObjects& objects_;
  Documents& documents_;
  Probes& probes_;
  Warmer& warmer_;
  RefreshMonitor& refreshes_;
  ChildSessions& agents_;
  SiteCounters& counters_;
  std::deque<std::pair<Url, Reason>> refusals_;  // Newest first.
  RateEstimator fetch_rate_;
  FetchLog log_;
  FetchWarnings warnings_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_FETCH_RESULTS_H_
