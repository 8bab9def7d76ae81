#include "server/site_runner.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "base/workers.h"
#include "scheduler/budget_curve.h"
#include "server/admin/explanation.h"

namespace freshet {
namespace {

constexpr Duration kCurveInterval = std::chrono::seconds(3);

}  // namespace

void SiteRunner::Carry(Instant now, Site::Actions actions) {
  for (OriginFetch& fetch : actions.fetches) Fetch(std::move(fetch));
  for (const std::string& failure : actions.warnings.failures)
    fetch_warning_.Log(now, failure);
  for (const std::string& warning : actions.warnings.refresh_mismatches)
    mismatch_warning_.Log(now, warning);
  for (const std::string& warning : actions.warnings.false_validators)
    validator_warning_.Log(now, warning);
  for (const std::string& warning : actions.warnings.of_signals)
    signal_warning_.Log(now, warning);
  if (actions.plan_job) Replan(*std::move(actions.plan_job));
  for (ListingJob& job : actions.listing_jobs) Read(std::move(job));
}

void SiteRunner::Read(ListingJob job) {
  RunOnWorker(Work::kComputes,
              [this, job = std::move(job), post = host_.loop.Poster()] {
                post([this, result = job.Run()]() mutable {
                  site_.OnListed(Now(), std::move(result));
                  host_.step_soon();
                });
              });
}

void SiteRunner::Fetch(OriginFetch fetch) {
  const auto on_published = [this, id = fetch.id, stop = fetch.stop](
                                absl::StatusOr<HttpResponse> response) {
    if (stop.stop_requested()) return;
    site_.fetcher().OnPublished(Now(), absl::Now(), id, std::move(response));
    host_.step_soon();
  };
  if (host_.fetch_published(fetch.url, on_published)) return;
  ResponseObserver observer =
      Fetcher::ObserverOf(fetch, [this](Fetcher::Use use) {
        use(Now(), absl::Now(), site_.fetcher());
        host_.step_soon();
      });
  origin_.Stream(std::move(fetch.request), std::move(observer));
}

void SiteRunner::Replan(PlanJob job) {
  host_.planner.Post(
      [this, job = std::move(job), budget = site_.options().scheduler.budget] {
        Plan plan = job.Run();
        const double price = plan.summary.price;
        host_.loop.Post([this, plan = std::move(plan)]() mutable {
          OnPlan(std::move(plan));
        });
        if (host_.on_demand)
          host_.loop.Post([this, demand = DemandOf(job, price, budget)] {
            host_.on_demand(demand);
          });
        if (Now() < next_curve_at_) return;
        next_curve_at_ = Now() + kCurveInterval;
        host_.loop.Post([this, forecast = Forecast::Of(job)] {
          activity_.set_forecast(forecast);
        });
      });
}

void SiteRunner::OnPlan(Plan plan) {
  site_.OnPlan(std::move(plan));
  const SiteOptions& options = site_.options();
  if (const std::string warning =
          UnmetRulesWarning(site_.scheduler().Report(Now()), options);
      !warning.empty())
    rules_warning_.Log(Now(), options.hosts.empty()
                                  ? warning
                                  : absl::StrCat(options.name, ": ", warning));
  host_.step_soon();
}

}  // namespace freshet
