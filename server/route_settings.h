#ifndef FRESHET_SERVER_ROUTE_SETTINGS_H_
#define FRESHET_SERVER_ROUTE_SETTINGS_H_

#include <deque>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "base/settings.h"
#include "cache/rules/routes.h"

namespace freshet {

// The rules of one file: a user's, or a preset.
struct RouteConfig {
  // The rules that can be given for the whole site as well as for a route.
  // The results of this and RouteTables write to this object when applied.
  std::vector<Setting> SiteWideSettings();
  SettingTables RouteTables();

  // The routes, then one for every URL from the top-level settings.
  std::vector<Route> Routes() const;

  std::deque<Route> routes;
  RouteRules site_rules;
};

// A host name without a port, in which * stands for any text. The result is in
// lower case.
absl::StatusOr<std::string> ParseHostGlob(absl::string_view text);

// The presets are the files in presets/, built in.
std::vector<std::string> PresetNames();
absl::StatusOr<std::vector<Route>> PresetRoutes(absl::string_view name);

}  // namespace freshet

#endif  // FRESHET_SERVER_ROUTE_SETTINGS_H_
