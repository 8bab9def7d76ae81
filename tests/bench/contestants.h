// Real caches, each before an origin of its own, measured from outside.

#ifndef FRESHET_TESTS_BENCH_CONTESTANTS_H_
#define FRESHET_TESTS_BENCH_CONTESTANTS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "simulator/replay/age_meter.h"
#include "simulator/replay/workload.h"
#include "simulator/replay/world.h"

namespace freshet {

struct Scenario {
  std::string name;
  Workload workload;
  WorldOptions times;
  double budget = 0;
};

struct Measurement {
  std::string system;
  std::string setting;
  Freshness live;
  double simulated_age = 0;  // Of the simulator's counterpart, at the budget.
  uint64_t failed_reads = 0;
  std::string first_failure;
  std::vector<Instant> request_times;  // At the origin, the warm-up included.
};

// Each takes the scenario's time to run, and may run beside the others.

// Three agents. It is told the budget and nothing else.
Measurement MeasureFreshet(const Scenario& scenario, bool polled);

// The same with notices, and with the `--wait-cost 0` and `--max-stale` that
// the simulator finds best for beating soft purge on the mean and the p99
// together.
Measurement MeasureBoundedFreshet(const Scenario& scenario);

// `freshet serve --preset api`, which is told the quota and nothing else.
Measurement MeasureFreshetWithQuota(const Scenario& scenario,
                                    const std::string& quota);

// The peers get their best case: a single cache, tuned with hindsight, which
// also knows the pages that never change and keeps those for ever.

// One TTL, with proxy_cache_lock and proxy_cache_use_stale updating. nginx
// takes whole seconds, so it runs either over the budget or under it.
Measurement MeasureNginx(const Scenario& scenario, bool over_budget);
Measurement MeasureNginxWithTtl(const Scenario& scenario, int ttl);
// purge.soft with one delay, sent only for the first change after a fetch.
Measurement MeasureVarnish(const Scenario& scenario);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_CONTESTANTS_H_
