#ifndef FRESHET_SERVER_SITE_SITE_OPTIONS_H_
#define FRESHET_SERVER_SITE_SITE_OPTIONS_H_

#include <cstddef>
#include <cstdint>
#include <optional>

#include "base/value_parsers.h"
#include "cache/rules/fetch_rules.h"
#include "cache/rules/site_table.h"
#include "origin/fetch_queue.h"
#include "scheduler/scheduler_options.h"
#include "server/watch/public_url.h"

namespace freshet {

// What the budget counts, each second.
enum class BudgetUnit : uint8_t {
  kRequests,
  kSeconds,  // From sending a request to the end of its response.
  kBytes,    // That the origin sends, headers included.
};

inline absl::string_view BudgetUnitName(BudgetUnit unit) {
  if (unit == BudgetUnit::kRequests) return "requests";
  return unit == BudgetUnit::kSeconds ? "seconds" : "bytes";
}

// What ties a run of the server to the runs before it.
struct History {
  // Above every version, and every purge's number, that they gave out.
  uint64_t first_version = 1;
  // The same for all runs that share a state file, and for no others. Not zero.
  uint64_t lineage = 1;
  // The newest purge that any of them reported as done.
  uint64_t last_purge = 0;
  // The `first_version` of the run just before, if it shared the state file.
  uint64_t last_run = 0;
};

// A site's place among those of its server. Each takes every `count`th serial
// and version, so that no two sites give out the same.
struct SitePlace {
  size_t index = 0;
  size_t count = 1;
};

struct SiteOptions {
  SchedulerOptions scheduler = {};  // `first_fetch_cost` follows from the unit.
  BudgetUnit budget_unit = BudgetUnit::kRequests;
  // What a fragment counts as, in a budget of requests. Other units measure it.
  double fragment_cost = 1;
  FetchRules rules = {};
  // Past either, the objects that are least worth their room are forgotten.
  size_t max_memory = size_t{1} << 30;
  size_t max_objects = 1'000'000;
  // For one URL. Readers of further variants go straight to the origin.
  size_t max_variants = 32;
  History history = {};

  // If set, `scheduler.budget` starts as a ceiling, and is then what was found.
  bool finds_budget = false;
  // The most fetches in flight, of a whole cluster. If unset, it is found.
  std::optional<size_t> concurrency = std::nullopt;
  // How long a fetch may wait for its turn.
  Duration queue_patience = FetchQueue::kUsualPatience;
  // These three are as in SiteRules.
  std::string name = "default";
  std::vector<std::string> hosts = {};
  std::optional<OriginAddress> edge_origin = std::nullopt;
  std::vector<PublicUrl> watched = {};      // Sitemaps and feeds.
  SitePlace place = {};                     // The Coordinator sets it.
  std::vector<CountPerPeriod> quotas = {};  // They need `rules.is_metered`.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SITE_OPTIONS_H_
