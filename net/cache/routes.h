// The operator's rules for parts of the site.

#ifndef FRESHET_NET_CACHE_ROUTES_H_
#define FRESHET_NET_CACHE_ROUTES_H_

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/string_view.h"
#include "net/cache/object_key.h"
#include "scheduler/plan.h"
#include "scheduler/time.h"

namespace freshet {

// Whether `pattern`, in which * stands for any text, matches all of `text`.
// O(pattern * text) at worst.
bool MatchesGlob(absl::string_view pattern, absl::string_view text);

struct RouteRules {
  bool IgnoresCookie(absl::string_view name) const;
  // Takes the ignored parameters out of a target's query.
  void StripIgnoredQuery(std::string& target) const;
  bool operator==(const RouteRules&) const = default;

  std::optional<bool> bypass = std::nullopt;
  std::vector<std::string> ignore_query = {};  // Globs for names.
  std::vector<std::string> ignore_cookies = {};
  std::optional<bool> esi = std::nullopt;  // Overrides Surrogate-Control.
  // For a response that states none.
  std::optional<Duration> lifetime = std::nullopt;
  std::optional<double> weight = std::nullopt;
  std::optional<Duration> max_stale = std::nullopt;
  std::optional<Mode> mode = std::nullopt;
};

struct Route {
  std::string host = "*";  // A glob for the host, without its port.
  std::string path = "*";  // A glob for the path, without its query.
  RouteRules rules = {};
};

class RouteTable {
 public:
  RouteTable() = default;
  explicit RouteTable(std::vector<Route> routes) : routes_(std::move(routes)) {}

  // Merges the routes that match: for each rule the first that sets it wins,
  // and lists add up. A path is matched as the origin would read it, so that
  // "/x/../%61dmin" does not get past a rule for "/admin". A URL with no host
  // matches routes for any.
  RouteRules For(const Url& url) const;

  const std::vector<Route>& routes() const { return routes_; }

 private:
  std::vector<Route> routes_;
};

}  // namespace freshet

#endif  // FRESHET_NET_CACHE_ROUTES_H_
