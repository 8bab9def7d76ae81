#ifndef FRESHET_SIMULATOR_REPLAY_COMPARISON_H_
#define FRESHET_SIMULATOR_REPLAY_COMPARISON_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "scheduler/scheduler_options.h"
#include "simulator/replay/age_meter.h"
#include "simulator/replay/workload.h"
#include "simulator/replay/world.h"

namespace freshet {

struct SimulationOptions {
  WorldOptions world;
  // For Freshet's policies, each of which sets `planner` and `polled` itself.
  // The others (the peers, in peer_policies.h) are tuned to the same budget.
  SchedulerOptions scheduler;
  // If set, a peer takes this TTL or delay, in seconds, and is not tuned.
  std::optional<double> setting = std::nullopt;
};

struct PolicyResult {
  std::string name;
  Freshness freshness;
  // For a tuned peer: its TTL or delay, in seconds.
  std::optional<double> setting = std::nullopt;
  std::vector<PageTally> pages = {};  // If the world's options ask for it.
};

// Whether the load exceeds the budget by more than the noise of a replay.
inline bool IsOverBudget(const Freshness& freshness, double budget) {
  return freshness.origin_rate > 1.03 * budget;
}

// The names that Simulate takes, Freshet's first.
std::vector<std::string> PolicyNames();

// Replays `workload` against one policy. A peer that can be tuned is run
// repeatedly, with hindsight, to find the freshest setting that keeps to the
// budget; if none does, it gets the one with the least load. Deterministic.
absl::StatusOr<PolicyResult> Simulate(absl::string_view policy,
                                      const Workload& workload,
                                      const SimulationOptions& options);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPLAY_COMPARISON_H_
