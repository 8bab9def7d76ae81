#include "server/server_config.h"

#include <chrono>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "net/cache/shared_request.h"
#include "net/http/origin_settings.h"
#include "net/stream/protocol.h"

namespace freshet {
namespace {

using std::chrono::hours;
using std::chrono::milliseconds;

constexpr hours kYear(24 * 365);

Setter AppendNames(std::vector<std::string>* names) {
  return [names](absl::string_view text) {
    for (const absl::string_view name : SplitList(text))
      names->emplace_back(name);
    return absl::OkStatus();
  };
}

absl::StatusOr<std::string> ParsePathGlob(absl::string_view text) {
  if ((absl::StartsWith(text, "/") || absl::StartsWith(text, "*")) &&
      !absl::StrContains(text, '?')) {
    return std::string(text);
  }
  return absl::InvalidArgumentError(
      "use a path without a query, in which * stands for any text, such as "
      "/scores/*");
}

absl::StatusOr<std::string> ParseHostGlob(absl::string_view text) {
  if (text.empty() || WithoutPort(text) != text ||
      absl::StrContains(text, '/')) {
    return absl::InvalidArgumentError(
        "use a host name without a port, in which * stands for any text");
  }
  return absl::AsciiStrToLower(text);
}

Setter AddHeaderTo(Headers* headers) {
  return [headers](absl::string_view text) {
    const size_t colon = text.find(':');
    const absl::string_view name = text.substr(0, colon);
    if (colon == absl::string_view::npos || !IsToken(name) ||
        !IsFieldValue(text) || !IsSharedHeader(name)) {
      return absl::InvalidArgumentError(
          "use \"Name: value\", and not Host, a credential or a condition");
    }
    headers->Add(name, absl::StripAsciiWhitespace(text.substr(colon + 1)));
    return absl::OkStatus();
  };
}

// The rules that can be given for the whole site as well as for a route.
std::vector<Setting> SiteWideRules(RouteRules& rules) {
  return {
      {"lifetime", "TIME",
       "Keep a response that states no lifetime for this long",
       Into(&rules.lifetime, TimeSpan(milliseconds(100), kYear))},
      {"max-stale", "TIME", "The longest that edges may lack a change",
       Into(&rules.max_stale, TimeSpan(milliseconds(10), kYear))},
      {.name = "ignore-query",
       .placeholder = "NAMES",
       .help = "Query parameters that do not change the page, such as utm_*",
       .set = AppendNames(&rules.ignore_query),
       .repeated = true},
      {.name = "ignore-cookies",
       .placeholder = "NAMES",
       .help = "Cookies that do not change the page, such as _ga*",
       .set = AppendNames(&rules.ignore_cookies),
       .repeated = true},
  };
}

std::vector<Setting> RouteSettings(Route& route) {
  std::vector<std::pair<std::string, Mode>> modes;
  modes.reserve(kModes.size());
  for (const Mode mode : kModes) modes.emplace_back(ModeName(mode), mode);
  std::vector<Setting> settings = {
      {"path", "", "", Into(&route.path, ParsePathGlob)},
      {"host", "", "", Into(&route.host, ParseHostGlob)},
      {"bypass", "", "", Into(&route.rules.bypass, Boolean)},
      {"esi", "", "", Into(&route.rules.esi, Boolean)},
      {"weight", "", "", Into(&route.rules.weight, Number(1e-6, 1e6))},
      {"mode", "", "", Into(&route.rules.mode, OneOf(std::move(modes)))},
  };
  for (Setting& rule : SiteWideRules(route.rules))
    settings.push_back(std::move(rule));
  return settings;
}

std::vector<Setting> PlanningSettings(CoordinatorOptions& options) {
  SchedulerOptions& scheduler = options.scheduler;
  return {
      {.name = "budget",
       .placeholder = "N",
       .help = "Origin requests a second, such as 20 or 0.5",
       .set = Into(&scheduler.budget, Number(1e-3, 1e12)),
       .required = true},
      {"budget-unit", "UNIT",
       "What the budget counts: requests, seconds or bytes",
       Into(&options.budget_unit,
            OneOf<BudgetUnit>({{"requests", BudgetUnit::kRequests},
                               {"seconds", BudgetUnit::kSeconds},
                               {"bytes", BudgetUnit::kBytes}})),
       "requests"},
      {"fragment-cost", "SHARE",
       "What an ESI fragment counts as in a budget of requests",
       Into(&options.fragment_cost, Number(1e-3, 1e3)), "1"},
      {"changes", "HOW",
       "polled, or notified if the origin announces every change",
       Into(&scheduler.polled,
            OneOf<bool>({{"polled", true}, {"notified", false}})),
       "polled"},
      {"planner", "NAME", "refined or heuristic2",
       Into(&scheduler.planner,
            OneOf<Planner>({{"refined", Planner::kRefined},
                            {"heuristic2", Planner::kHeuristic2}})),
       "refined"},
      {"wait-cost", "SECONDS",
       "The staleness that one reader's wait for the origin is worth",
       Into(&scheduler.wait_cost, Number(0, 1e6)), "1"},
      {"min-poll-interval", "TIME",
       "The least time between polls of one object",
       Into(&scheduler.min_poll_interval, TimeSpan(milliseconds(1), hours(24))),
       "50ms"},
      {"forget-after", "TIME",
       "Forget an object that nobody has read for this long",
       Into(&scheduler.forget_after, TimeSpan(milliseconds(1000), kYear)),
       "10m"},
      {"shed", "",
       "Answer 503 rather than exceed the budget for a reader with no copy",
       Into(&scheduler.shed, Boolean)},
  };
}

std::vector<Setting> ServingSettings(ServerConfig& config) {
  return {
      {"listen", "HOST:PORT", "gRPC, for agents and notices",
       Into(&config.listen, ParseTcpAddress), "127.0.0.1:7400"},
      {"admin", "HOST:PORT", "HTTP, for metrics, notices and purges",
       Into(&config.admin, ParseTcpAddress), "127.0.0.1:7401"},
      {"state-dir", "DIR", "Where to keep state between runs",
       Into(&config.state_dir, NonEmptyText)},
      {.name = "origin-header",
       .placeholder = "HEADER",
       .help = "A header for every fetch, such as \"X-Forwarded-Proto: https\"",
       .set = AddHeaderTo(&config.origin_headers),
       .repeated = true},
      {"max-object-size", "SIZE",
       "Larger responses pass through and are not kept",
       Into(&config.max_object_size, ByteSize(1 << 10, kLargestObject)),
       "16MiB"},
      {"max-variants", "N", "The most variants to keep of one URL",
       Into(&config.coordinator.max_variants, Integer(1, 1000)), "32"},
      {"soft-purges", "",
       "Take the PURGE and BAN of publishing systems as notices",
       Into(&config.soft_purges, Boolean)},
  };
}

}  // namespace

RouteTable ServerConfig::Routes() const {
  std::vector<Route> all(routes.begin(), routes.end());
  if (site_rules != RouteRules()) all.push_back({.rules = site_rules});
  return RouteTable(std::move(all));
}

Command ServerCommand(ServerConfig& config) {
  Command command{
      .name = "freshet-server",
      .description = "Keeps edges as fresh as the origin's budget allows.",
      .examples =
          "  freshet-server --origin http://127.0.0.1:8080 --budget 20\n"
          "  freshet-server --config /etc/freshet/server.toml --changes "
          "notified\n",
      .settings = OriginSettings(config.origin),
      .tables = {{"route", [&config] {
                    return RouteSettings(config.routes.emplace_back());
                  }}}};
  for (const std::vector<Setting>& group :
       {PlanningSettings(config.coordinator), ServingSettings(config),
        SiteWideRules(config.site_rules)}) {
    command.settings.insert(command.settings.end(), group.begin(), group.end());
  }
  return command;
}

}  // namespace freshet
