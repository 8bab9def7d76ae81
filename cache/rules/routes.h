// The operator's rules for parts of the site.

#ifndef FRESHET_CACHE_RULES_ROUTES_H_
#define FRESHET_CACHE_RULES_ROUTES_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/string_view.h"
#include "base/time.h"
#include "cache/keys/object_key.h"
#include "http/headers.h"
#include "scheduler/scheduler_options.h"

namespace freshet {

// Whether `pattern`, in which * stands for any text, matches all of `text`.
// O(pattern * text) at worst.
bool MatchesGlob(absl::string_view pattern, absl::string_view text);

bool MatchesAnyGlob(const std::vector<std::string>& patterns,
                    absl::string_view text);

// What a route takes for a template, whatever Surrogate-Control says.
enum class Esi : uint8_t {
  kNothing,
  kHtml,  // For other types Surrogate-Control still decides.
  kText,  // HTML, JSON and XML.
};

// docs/reference/configuration.md describes each rule. The lists hold globs for
// names.
struct RouteRules {
  // Takes the ignored parameters out of a target's query.
  void StripIgnoredQuery(std::string& target) const;
  // Those parameters, joined by ampersands.
  std::string IgnoredQuery(absl::string_view target) const;
  // Whether `bypass` or `bypass_query` sends this target to the origin.
  bool Bypasses(absl::string_view target) const;
  // Those that the scheduler heeds.
  ObjectRules ForScheduler() const {
    return {weight.value_or(1), max_stale, mode};
  }
  bool operator==(const RouteRules&) const = default;

  std::optional<bool> bypass = std::nullopt;
  std::vector<std::string> bypass_query = {};
  std::vector<std::string> ignore_query = {};
  std::vector<std::string> ignore_cookies = {};
  std::vector<std::string> session_cookies = {};
  std::vector<std::string> key_cookies = {};
  std::optional<bool> key_device = std::nullopt;
  std::optional<Esi> esi = std::nullopt;
  // These five are for a response that does not say how long it may be kept.
  std::vector<std::string> ignore_headers = {};  // In lower case.
  std::optional<bool> documents_only = std::nullopt;
  std::optional<Duration> lifetime = std::nullopt;
  std::optional<Duration> heuristic_lifetime = std::nullopt;
  std::optional<Duration> stale_if_error = std::nullopt;
  // Empty leaves the origin's.
  std::optional<std::string> browser_cache_control = std::nullopt;
  std::optional<double> weight = std::nullopt;
  std::optional<Duration> max_stale = std::nullopt;
  std::optional<Mode> mode = std::nullopt;
  std::vector<std::string> ignore_changes = {};  // Regular expressions.

  std::optional<Duration> force_lifetime = std::nullopt;
  std::optional<bool> cache_post = std::nullopt;
  std::optional<bool> send_credential = std::nullopt;
  std::optional<bool> third_party = std::nullopt;
  std::optional<bool> live = std::nullopt;
  // Set by merging, if `live` comes from a route that names its paths.
  bool is_live_by_path = false;
  Headers response_headers = {};
  // The names of --origin-credential. A reader who sends one has a key of its
  // own.
  std::vector<std::string> credential_names = {};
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
  // Takes the ignored parameters out of the URL, which makes it the URL of a
  // key.
  void StripIgnoredQuery(Url& url) const {
    if (url.path().size() < url.target.size())
      For(url).StripIgnoredQuery(url.target);
  }
  // Text that is the same for all URLs to which the same routes apply.
  std::string MatchesOf(const Url& url) const;

  bool HasThirdParty() const {
    return std::ranges::any_of(routes_, [](const Route& route) {
      return route.rules.third_party == true;
    });
  }

  const std::vector<Route>& routes() const { return routes_; }

 private:
  std::vector<Route> routes_;
};

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_ROUTES_H_
