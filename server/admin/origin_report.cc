#include "server/admin/origin_report.h"

#include <cmath>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/time/time.h"
#include "base/json.h"
#include "base/log.h"

namespace freshet {
namespace {

using Step = BudgetFinder::Step;

std::string StepText(const BudgetFinder::Report& report) {
  const double percent = 100 * report.loaded_share;
  switch (report.step) {
    case Step::kStarting:
      return "It starts low, until the origin has answered enough to go by.";
    case Step::kGrowing:
      return "It is growing: more fetches would make pages fresher, and the "
             "origin shows no load.";
    case Step::kEnough:
      return "It is enough: more fetches would hardly make pages fresher.";
    case Step::kAtCeiling:
      return "It is at its ceiling, --max-budget.";
    case Step::kHolding:
      return "It is holding below where the origin slowed, and will try for "
             "more.";
    case Step::kCutForLatency:
      return absl::StrFormat(
          "It was cut, because %.0f%% of the origin's replies were slow.",
          percent);
    case Step::kCutForErrors:
      break;
  }
  return absl::StrFormat(
      "It was cut, because %.0f%% of the origin's replies failed or were slow.",
      percent);
}

std::string Reasoning(const BudgetFinder::Report& report, bool is_failing) {
  if (is_failing && report.step != Step::kCutForErrors)
    return "The budget is found automatically. The origin is failing, so there "
           "is little to go by.";
  std::string text = "The budget is found automatically. " + StepText(report);
  if (report.unloaded_latency > 0)
    absl::StrAppendFormat(&text,
                          " Unloaded, the origin answers 95%% within %.0f ms.",
                          1000 * report.unloaded_latency);
  if (report.knee < kInfinity)
    absl::StrAppendFormat(
        &text, " It last slowed or failed at %.3g requests a second.",
        report.knee);
  return text;
}

std::string SentenceOf(const Quota::Report& quota) {
  const std::string reset = absl::FormatDuration(
      absl::Ceil(absl::FromChrono(quota.reset), absl::Seconds(1)));
  if (quota.is_stated)
    return absl::StrFormat(
        "By the origin's count%s, %.0f of %.0f requests are left. It resets in "
        "%s.",
        quota.name.empty() ? "" : " for " + quota.name, quota.remaining,
        quota.limit, reset);
  return absl::StrFormat(
      "Of the quota of %s, %.0f requests are left.%s", quota.name,
      quota.remaining,
      quota.reset > Duration::zero()
          ? " What was spent comes back over the next " + reset + "."
          : "");
}

}  // namespace

boost::json::object OriginJson(const Site& site, bool is_failing) {
  const OriginGate& gate = site.fetcher().gate();
  const std::optional<BudgetFinder>& finder = site.finder();
  json::array backends;
  for (const BackendReport& backend : site.backends())
    backends.push_back({{"name", JsonText(backend.name)},
                        {"is_up", backend.is_up},
                        {"in_flight", backend.in_flight}});
  return {{"backends", std::move(backends)},
          {"in_flight", gate.limit().in_flight()},
          {"concurrency_limit", gate.limit().limit()},
          {"concurrency_is_found", !gate.limit().is_fixed()},
          {"queued", gate.queue().size()},
          {"refused", site.counters().busy_pulls},
          {"budget_reasoning", finder ? boost::json::value(Reasoning(
                                            finder->Describe(), is_failing))
                                      : nullptr}};
}

json::array QuotasJson(Instant now, const Site& site) {
  json::array quotas;
  for (const Quota::Report& quota : site.quota().Describe(now))
    quotas.push_back({{"name", JsonText(quota.name)},
                      {"source", quota.is_stated ? "origin" : "operator"},
                      {"limit", quota.limit},
                      {"period", ToSeconds(quota.period)},
                      {"remaining", quota.remaining},
                      {"reset_seconds", ToSeconds(quota.reset)},
                      {"text", JsonText(SentenceOf(quota))}});
  return quotas;
}

void WriteQuotaMetrics(Instant now, const Site& site, MetricsPage& page) {
  for (const Quota::Report& quota : site.quota().Describe(now)) {
    const MetricsPage::Labels labels = {
        {"quota", Printable(quota.name)},
        {"source", quota.is_stated ? "origin" : "operator"}};
    page.Gauge("quota_limit", "The requests that a quota allows in its period.",
               quota.limit, labels);
    page.Gauge("quota_remaining", "Those that are left.", quota.remaining,
               labels);
    page.Gauge("quota_reset_seconds",
               "The time until all that was spent is back.",
               ToSeconds(quota.reset), labels);
  }
  page.Counter("quota_refusals_total",
               "Pulls and readers' own requests that were refused to keep "
               "within a quota.",
               site.counters().quota_refusals);
  page.Counter("origin_rate_limited_total",
               "Fetches that the origin refused for its rate limit.",
               site.counters().rate_limited_fetches);
}

void WriteOriginMetrics(const Site& site, MetricsPage& page) {
  const OriginGate& gate = site.fetcher().gate();
  for (const BackendReport& backend : site.backends())
    page.Gauge("backend_up", "1 unless the backend has been taken out.",
               backend.is_up, {{"backend", backend.name}});
  page.Gauge("origin_in_flight", "Fetches that the origin is working on.",
             gate.limit().in_flight());
  page.Gauge("origin_concurrency_limit",
             "The most that may be, given or found.", gate.limit().limit());
  page.Gauge("origin_queue",
             "Fetches that readers wait for, and that wait for that limit.",
             gate.queue().size());
  page.Histogram("origin_queue_seconds", "How long fetches waited for it.",
                 site.counters().queue_seconds);
  page.Counter("busy_pulls_total",
               "Pulls refused because their fetch waited too long.",
               site.counters().busy_pulls);
  page.Counter("cancelled_fetches_total",
               "Fetches that were given up because all their readers had left.",
               site.counters().cancelled_fetches);
  page.Gauge("body_bytes_in_flight", "The memory of bodies that are streaming.",
             site.bytes_in_flight());

  const std::optional<BudgetFinder>& finder = site.finder();
  const BudgetFinder::Report report =
      finder ? finder->Describe() : BudgetFinder::Report();
  page.Gauge("budget_auto", "1 if the budget is found automatically.",
             finder.has_value());
  page.Gauge("budget_cut",
             "1 while that budget is being cut for the origin's load.",
             report.step == Step::kCutForLatency ||
                 report.step == Step::kCutForErrors);
  page.Gauge("origin_unloaded_seconds",
             "The unloaded 95th percentile of latency that it goes by.",
             report.unloaded_latency);
}

}  // namespace freshet
