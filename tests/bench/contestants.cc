#include "tests/bench/contestants.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "cli/live/deployment.h"
#include "cli/live/replay.h"
#include "simulator/replay/comparison.h"
#include "simulator/text_table.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

// An origin, and the meters around whatever cache is put before it.
class Stand {
 public:
  explicit Stand(const Scenario& scenario)
      : scenario_(scenario),
        origin_(loop_, scenario.workload.pages,
                FromSeconds(scenario.times.origin_latency)) {
    OrThrow(origin_.Listen());
  }

  EventLoop& loop() { return loop_; }
  BaseUrl origin() const { return origin_.url(); }

  Measurement Run(std::vector<Address> edges,
                  std::function<void(PageIndex)> on_change,
                  const std::function<void(PageIndex)>& on_fetch = nullptr) {
    const WorldOptions& times = scenario_.times;
    const Instant measure_from = Now() + FromSeconds(times.warm_up);
    AgeMeter meter;
    Measurement result;
    origin_.OnRequest([&](PageIndex page) {
      result.request_times.push_back(Now());
      if (on_fetch) on_fetch(page);
      if (Now() >= measure_from) meter.RecordOriginRequest(Now());
    });
    const Replay replay(loop_, scenario_.workload, origin_,
                        {.edges = std::move(edges),
                         .seconds = times.seconds,
                         .on_change = std::move(on_change),
                         .on_read =
                             [&](const ReadOutcome& read) {
                               if (Now() >= measure_from)
                                 meter.RecordRead(read.age, read.waited);
                             },
                         .on_done = [&] { loop_.Stop(); }});
    loop_.Run();

    result.live = meter.Summarise(times.seconds - times.warm_up);
    result.failed_reads = replay.failed_reads();
    result.first_failure = replay.first_failure();
    return result;
  }

 private:
  const Scenario& scenario_;
  EventLoop loop_;
  LiveOrigin origin_;
};

PolicyResult Simulated(absl::string_view policy, const Scenario& scenario,
                       const Workload& workload) {
  return OrThrow(Simulate(policy, workload,
                          {scenario.times, {.budget = scenario.budget}}));
}

Measurement RunFreshet(const Scenario& scenario, bool polled,
                       std::vector<std::string> flags) {
  flags.insert(flags.end(), {"--budget", absl::StrCat(scenario.budget),
                             "--changes", polled ? "polled" : "notified"});
  Stand stand(scenario);
  const Deployment site = OrThrow(Deployment::Start(stand.origin(), 3, flags));
  return stand.Run(site.edges(),
                   polled ? nullptr
                          : NoticeSender(stand.loop(), site.server.admin,
                                         scenario.workload.pages));
}

}  // namespace

Measurement MeasureFreshet(const Scenario& scenario, bool polled) {
  const PolicyResult simulated = Simulated(
      polled ? "refined-polled" : "refined", scenario, scenario.workload);
  Measurement result = RunFreshet(scenario, polled, {});
  result.system = polled ? "Freshet, polled" : "Freshet";
  result.simulated_age = simulated.freshness.mean_age;
  return result;
}

Measurement MeasureBoundedFreshet(const Scenario& scenario) {
  const Freshness peer =
      Simulated("soft-purge", scenario, scenario.workload).freshness;
  Workload workload = scenario.workload;
  double least_ratio = kInfinity;
  Freshness best;
  int64_t best_bound = 0;
  for (const double factor : {1.0, 1.1, 1.25, 1.5, 2.0, 3.0, 5.0}) {
    const auto bound =
        static_cast<int64_t>(std::max(1000 * factor * peer.p99_age, 10.0));
    for (Page& page : workload.pages)
      page.rules.max_stale = std::chrono::milliseconds(bound);
    const Freshness trial =
        OrThrow(Simulate("refined", workload,
                         {scenario.times,
                          {.budget = scenario.budget, .wait_cost = 0}}))
            .freshness;
    const double ratio = IsOverBudget(trial, scenario.budget)
                             ? 1e9
                             : std::max(trial.mean_age / (peer.mean_age + 1e-9),
                                        trial.p99_age / (peer.p99_age + 1e-9));
    if (ratio >= least_ratio) continue;
    least_ratio = ratio;
    best = trial;
    best_bound = bound;
  }
  const std::string bound = absl::StrCat(best_bound, "ms");
  Measurement result =
      RunFreshet(scenario, false, {"--wait-cost", "0", "--max-stale", bound});
  result.system = "Freshet, bounded";
  result.setting = "max_stale " + bound;
  result.simulated_age = best.mean_age;
  return result;
}

Measurement MeasureFreshetWithQuota(const Scenario& scenario,
                                    const std::string& quota) {
  Stand stand(scenario);
  const Scratch state;
  const Daemon freshet = OrThrow(
      StartServe(stand.origin(), {"--preset", "api", "--quota", quota,
                                  "--state-dir", state.PathOf("state")}));
  Measurement result = stand.Run({freshet.listen}, nullptr);
  result.system = "Freshet";
  result.setting = "--quota " + quota;
  return result;
}

Measurement MeasureNginxWithTtl(const Scenario& scenario, int ttl) {
  const std::vector<PageRates> rates = MeasuredRates(scenario.workload);
  Stand stand(scenario);
  std::string config = absl::StrCat(
      "upstream origin { server ", stand.origin().Authority(),
      "; keepalive 64; }\n",
      "proxy_cache_path @FOLDER@cache keys_zone=pages:16m; server { listen "
      "@LISTEN@; keepalive_requests 1000000;\n"
      "proxy_cache pages; proxy_cache_lock on; proxy_cache_use_stale updating; "
      "proxy_http_version 1.1;\n"
      "proxy_set_header Connection \"\"; proxy_ignore_headers Cache-Control;\n"
      "location / { proxy_pass http://origin; proxy_cache_valid 1h; }\n");
  for (size_t page = 0; page < rates.size(); ++page) {
    if (rates[page].update_rate == 0) continue;
    absl::StrAppend(&config, "location = ", scenario.workload.pages[page].path,
                    " ", "{ proxy_pass http://origin; proxy_cache_valid ", ttl,
                    "s; }\n");
  }
  const auto nginx = Proxy::Nginx(config + "}\n");
  Measurement result = stand.Run({nginx->address()}, nullptr);
  result.system = "nginx";
  result.setting = absl::StrCat("TTL ", ttl, " s");
  return result;
}

Measurement MeasureNginx(const Scenario& scenario, bool over_budget) {
  const std::vector<PageRates> rates = MeasuredRates(scenario.workload);
  Workload changing = scenario.workload;
  std::erase_if(changing.reads.events, [&](const Event& read) {
    return rates[read.page].update_rate == 0;
  });
  const PolicyResult simulated = Simulated("ttl", scenario, changing);
  // nginx keeps a busy page for nearly a second more than it is told to.
  const int ttl =
      std::max(
          static_cast<int>(std::floor(simulated.setting.value_or(0) - 0.7)),
          1) +
      (over_budget ? 0 : 1);

  Measurement result = MeasureNginxWithTtl(scenario, ttl);
  result.simulated_age = simulated.freshness.mean_age * changing.reads.rate() /
                         scenario.workload.reads.rate();
  return result;
}

Measurement MeasureVarnish(const Scenario& scenario) {
  const PolicyResult simulated =
      Simulated("soft-purge", scenario, scenario.workload);
  const double delay = simulated.setting.value_or(0);
  Stand stand(scenario);
  const auto varnish =
      Proxy::Varnish(absl::StrFormat(R"(vcl 4.1;
          import purge;
          backend origin { .host = "%s"; }
          sub vcl_recv { if (req.method == "PURGE") { return (hash); } }
          sub soft_purge {
            if (req.method == "PURGE") { purge.soft(%.3fs, 0s, 0s); return (synth(200)); }
          }
          sub vcl_hit { call soft_purge; }
          sub vcl_miss { call soft_purge; })",
                                     stand.origin().Authority(), delay),
                     {"-p", "default_grace=0", "-p", "timeout_idle=600"});

  const HttpClient client = HttpClient::Plain(stand.loop(), varnish->address());
  std::vector<bool> is_current(scenario.workload.pages.size());
  Measurement result = stand.Run(
      {varnish->address()},
      [&](PageIndex page) {
        if (!is_current[page]) return;
        is_current[page] = false;
        client.Fetch(
            {.method = "PURGE", .target = scenario.workload.pages[page].path},
            [](const absl::StatusOr<HttpResponse>& /*response*/) {});
      },
      [&](PageIndex page) { is_current[page] = true; });
  result.system = "Varnish";
  result.setting = "delay " + Seconds(delay);
  result.simulated_age = simulated.freshness.mean_age;
  return result;
}

}  // namespace freshet
