#ifndef FRESHET_SERVER_SITE_CONFIG_H_
#define FRESHET_SERVER_SITE_CONFIG_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "base/settings.h"
#include "http/client.h"
#include "server/route_settings.h"
#include "server/site/site_options.h"

namespace freshet {

// The settings of one origin: those at the top level, or of one [[site]].
// docs/reference/configuration.md and docs/guides/sites.md describe each.
struct SiteConfig {
  static constexpr double kUsualCeiling = 10'000;

  // The user's own, and then the preset's.
  RouteTable Routes() const;
  FetchRules Rules() const;
  // `origin`, completed from the rules.
  HttpClientOptions Origin() const;
  // Whether the origin gets its own Host by default. A third party does not
  // know our readers'. And where one address serves many hosts, a reader who
  // chose the Host would choose who gets the key.
  bool KeepsOwnHost() const {
    return options.rules.credential != Headers() || Routes().HasThirdParty();
  }
  // --budget within --max-budget, or just that if the budget is to be found or
  // follows from a quota.
  double BudgetOrCeiling() const {
    return options.finds_budget || !has_budget
               ? max_budget.value_or(kUsualCeiling)
               : std::min(options.scheduler.budget,
                          max_budget.value_or(kInfinity));
  }
  std::string BudgetText() const;
  // By default, its first host.
  std::string Name() const;
  // `options`, completed from the rest, but for the limits and the history. It
  // reads the file of trusted certificates.
  absl::StatusOr<SiteOptions> Options() const;
  // For what no single setting shows.
  absl::Status Check(bool is_clustered) const;

  std::string name;
  HttpClientOptions origin;
  std::optional<BaseUrl> edge_origin;
  SiteOptions options;
  bool has_budget = false;
  std::optional<double> max_budget;
  // Its own part of the server's limits.
  std::optional<size_t> max_memory;
  std::optional<size_t> max_objects;
  RouteConfig own_rules;
  std::vector<Route> preset;
  std::string webhook_secret;
};

// What both the top level and a [[site]] take. They write to `config`. Without
// a `usual_budget`, the budget is required.
Command SiteCommand(SiteConfig& config, const std::string& usual_budget);
// The same, with the keys that only a [[site]] has.
Command SiteTableCommand(SiteConfig& config, const std::string& usual_budget);

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_CONFIG_H_
