#include "simulator/replay/comparison.h"

#include <array>
#include <cmath>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "simulator/replay/folder_ttls.h"
#include "simulator/replay/peer_policies.h"
#include "simulator/replay/scheduled_policy.h"

namespace freshet {
namespace {

struct Experiment {
  const Workload& workload;
  const SimulationOptions& options;

  template <typename Policy, typename... Arguments>
  PolicyResult Run(Arguments&&... arguments) const {
    Policy policy(std::forward<Arguments>(arguments)...);
    World world(workload, options.world);
    return {.name = {},
            .freshness = world.Run(policy),
            .pages = world.TakeTallies()};
  }

  bool Fits(const PolicyResult& result) const {
    return result.freshness.origin_rate <= options.scheduler.budget;
  }

  // Finds the shortest time, to half a percent, at which the load fits.
  PolicyResult Tune(absl::FunctionRef<PolicyResult(Duration)> run) const {
    const auto run_at = [&](double seconds) {
      PolicyResult result = run(FromSeconds(seconds));
      result.setting = seconds;
      return result;
    };
    if (options.setting) return run_at(*options.setting);
    if (PolicyResult eager = run_at(0); Fits(eager)) return eager;
    double low = 1e-3;
    double high = options.world.seconds;
    PolicyResult best = run_at(high);
    while (Fits(best) && high > 1.005 * low) {
      const double middle = std::sqrt(low * high);
      if (PolicyResult result = run_at(middle); Fits(result)) {
        best = std::move(result);
        high = middle;
      } else {
        low = middle;
      }
    }
    return best;
  }

  PolicyResult TuneTtl(const std::vector<bool>& pushed) const {
    return Tune([&](Duration ttl) {
      return Run<PushOrTtlPolicy>(pushed, EveryPage(ttl));
    });
  }

  template <typename Value>
  std::vector<Value> EveryPage(Value value) const {
    return std::vector<Value>(workload.pages.size(), value);
  }
};

template <Planner kPlanner, bool kPolled>
PolicyResult RunFreshet(const Experiment& experiment) {
  SchedulerOptions options = experiment.options.scheduler;
  options.planner = kPlanner;
  options.polled = kPolled;
  return experiment.Run<ScheduledPolicy>(experiment.workload.pages.size(),
                                         options);
}

PolicyResult RunTtl(const Experiment& experiment) {
  return experiment.TuneTtl(experiment.EveryPage(false));
}

// The TTLs come in steps, so all are then stretched alike until the load just
// fits the budget.
PolicyResult RunTtlByFolder(const Experiment& experiment) {
  const std::vector<Duration> chosen =
      FolderTtls(experiment.workload, experiment.options.world)
          .Within(experiment.options.scheduler.budget);
  const auto run = [&](double factor) {
    std::vector<Duration> ttls = chosen;
    for (Duration& ttl : ttls) ttl = FromSeconds(ToSeconds(ttl) * factor);
    return experiment.Run<PushOrTtlPolicy>(experiment.EveryPage(false),
                                           std::move(ttls));
  };
  double low = 0.8;
  double high = 1.02;
  PolicyResult best = run(high);
  while (high > 1.02 * low) {
    const double middle = std::sqrt(low * high);
    PolicyResult result = run(middle);
    (experiment.Fits(result) ? high : low) = middle;
    if (experiment.Fits(result)) best = std::move(result);
  }
  return best;
}

PolicyResult RunSoftPurge(const Experiment& experiment) {
  return experiment.Tune(
      [&](Duration delay) { return experiment.Run<SoftPurgePolicy>(delay); });
}

// The ranking says which pages to push, but not how to stay within a budget
// with the rest. They get one TTL, and the best of several splits is kept.
PolicyResult RunRanking(const Experiment& experiment) {
  const std::vector<PageRates> rates = MeasuredRates(experiment.workload);
  const auto run_with = [&](double share) {
    return experiment.TuneTtl(
        TopRankedPages(rates, share * experiment.options.scheduler.budget));
  };
  PolicyResult best = run_with(0.1);
  for (const double share : {0.3, 0.5, 0.7, 0.9}) {
    PolicyResult result = run_with(share);
    if (experiment.Fits(result) &&
        result.freshness.mean_age < best.freshness.mean_age) {
      best = std::move(result);
    }
  }
  return best;
}

PolicyResult RunPurgeOnChange(const Experiment& experiment) {
  return experiment.Run<SoftPurgePolicy>(Duration::zero());
}

PolicyResult RunPushOnChange(const Experiment& experiment) {
  return experiment.Run<PushOrTtlPolicy>(
      experiment.EveryPage(true), experiment.EveryPage(Duration::zero()));
}

PolicyResult RunCounter(const Experiment& experiment) {
  return experiment.Run<CounterPolicy>(experiment.workload.pages.size());
}

struct NamedPolicy {
  absl::string_view name;
  PolicyResult (*run)(const Experiment&);
};

constexpr auto kPolicies = std::to_array<NamedPolicy>({
    {"refined", RunFreshet<Planner::kRefined, false>},
    {"refined-polled", RunFreshet<Planner::kRefined, true>},
    {"heuristic2", RunFreshet<Planner::kHeuristic2, false>},
    {"ttl", RunTtl},
    {"ttl-by-folder", RunTtlByFolder},
    {"soft-purge", RunSoftPurge},
    {"ranking", RunRanking},
    {"purge-on-change", RunPurgeOnChange},
    {"push-on-change", RunPushOnChange},
    {"counter", RunCounter},
});

}  // namespace

std::vector<std::string> PolicyNames() {
  std::vector<std::string> names;
  names.reserve(kPolicies.size());
  for (const NamedPolicy& policy : kPolicies) names.emplace_back(policy.name);
  return names;
}

absl::StatusOr<PolicyResult> Simulate(absl::string_view policy,
                                      const Workload& workload,
                                      const SimulationOptions& options) {
  for (const NamedPolicy& candidate : kPolicies) {
    if (candidate.name != policy) continue;
    PolicyResult result = candidate.run({workload, options});
    result.name = std::string(policy);
    return result;
  }
  return absl::InvalidArgumentError(
      absl::StrCat("there is no policy \"", policy, "\"; use one of ",
                   absl::StrJoin(PolicyNames(), ", ")));
}

}  // namespace freshet
