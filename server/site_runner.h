#ifndef FRESHET_SERVER_SITE_RUNNER_H_
#define FRESHET_SERVER_SITE_RUNNER_H_

#include <functional>

#include "base/event_loop.h"
#include "base/log.h"
#include "http/client.h"
#include "scheduler/budget_shares.h"
#include "server/admin/activity.h"
#include "server/site/site.h"

namespace freshet {

// Carries out what one Site asks for: it sends its fetches to the origin, has
// its plans made and its sitemaps read, and logs its warnings. Use it on the
// server's loop, and destroy it after both loops have stopped.
class SiteRunner {
 public:
  // The server that it works for.
  struct Host {
    EventLoop& loop;
    EventLoop& planner;
    std::function<void()> step_soon;
    // If the URL is published, fetches it and returns true.
    std::function<bool(const Url&, const HttpClient::Callback&)>
        fetch_published;
    // Told what the site would spend at each price. Null outside a cluster.
    std::function<void(DemandCurve)> on_demand;
  };

  // `site` and `activity` must outlive it.
  SiteRunner(Host host, Site& site, Activity& activity, HttpClient origin)
      : host_(std::move(host)),
        site_(site),
        activity_(activity),
        origin_(std::move(origin)) {}

  void Carry(Instant now, Site::Actions actions);
  // Call it about once a second.
  void Sample(Instant now) {
    site_.OnBackends(origin_.ReportBackends());
    activity_.Sample(now, site_);
  }

 private:
  void Fetch(OriginFetch fetch);
  void Read(ListingJob job);
  void Replan(PlanJob job);
  void OnPlan(Plan plan);

  const Host host_;
  Site& site_;
  Activity& activity_;
  const HttpClient origin_;
  Instant next_curve_at_;  // Belongs to the planner's thread.
  ThrottledWarning fetch_warning_;
  ThrottledWarning mismatch_warning_;
  ThrottledWarning validator_warning_;
  ThrottledWarning signal_warning_;
  ThrottledWarning rules_warning_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_RUNNER_H_
