#include "server/server_config.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <functional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "cache/shared_request.h"
#include "http/headers.h"
#include "http/origin_settings.h"
#include "protocol/limits.h"
#include "server/origin/concurrency_limit.h"

namespace freshet {
namespace {

using std::chrono::hours;
using std::chrono::milliseconds;

constexpr hours kYear(24 * 365);

Setter AddHeaderTo(Headers* headers) {
  return [headers](absl::string_view text) {
    const std::optional<Headers::Field> field = ParseField(text);
    if (!field || !IsToken(field->name) || !IsFieldValue(text) ||
        !IsSharedHeader(field->name)) {
      return absl::InvalidArgumentError(
          "use \"Name: value\", and not Host, a credential or a condition");
    }
    headers->Add(field->name, field->value);
    return absl::OkStatus();
  };
}

// Calls `on_auto` with whether the text is "auto", and `set` if it is not.
Setter AutoOr(std::function<void(bool)> on_auto, Setter set) {
  return [on_auto = std::move(on_auto),
          set = std::move(set)](absl::string_view text) {
    const bool is_auto = absl::EqualsIgnoreCase(text, "auto");
    on_auto(is_auto);
    const absl::Status status = is_auto ? absl::OkStatus() : set(text);
    return status.ok() ? status
                       : absl::InvalidArgumentError(
                             absl::StrCat(status.message(), ", or auto"));
  };
}

std::vector<Setting> PlanningSettings(ServerConfig& config) {
  SiteOptions& options = config.site;
  SchedulerOptions& scheduler = options.scheduler;
  return {
      {.name = "budget",
       .placeholder = "N",
       .help =
           "Origin requests a second, such as 20 or 0.5; or auto, to find it",
       .set =
           AutoOr([&options](bool is_auto) { options.finds_budget = is_auto; },
                  Into(&scheduler.budget, Number(1e-3, 1e12))),
       .required = true},
      {"max-budget", "N",
       "A ceiling on the budget; for --budget auto, 10000 by default",
       Into(&config.max_budget, Number(1e-3, 1e12))},
      {"origin-concurrency", "N",
       "The most fetches in flight; or auto, to find it from latency",
       AutoOr([&options](bool /*is_auto*/) { options.concurrency.reset(); },
              Into(&options.concurrency, Integer(1, ConcurrencyLimit::kMost))),
       "auto"},
      {"budget-unit", "UNIT",
       "What the budget counts: requests, seconds or bytes",
       Into(&options.budget_unit,
            OneOf<BudgetUnit>({{"requests", BudgetUnit::kRequests},
                               {"seconds", BudgetUnit::kSeconds},
                               {"bytes", BudgetUnit::kBytes}})),
       "requests"},
      {"budget-window", "TIME",
       "The span over which the budget holds; a longer one allows bursts",
       Into(&scheduler.budget_window, TimeSpan(kUsualBudgetWindow, hours(24))),
       "10s"},
      {"refresh-floor", "SHARE",
       "What refreshes keep of the budget, whatever first reads take",
       Into(&scheduler.refresh_floor, Number(0, 1)), "0.25"},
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
       "24h"},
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
       .help = "A header for every fetch, such as \"X-Cache-Secret: 1234\"",
       .set = AddHeaderTo(&config.site.rules.origin_headers),
       .repeated = true,
       .secret = true},
      {"max-object-size", "SIZE",
       "Larger responses pass through and are not kept",
       Into(&config.site.rules.max_object_size,
            ByteSize(1 << 10, kLargestObject)),
       "16MiB"},
      {"max-memory", "SIZE", "Objects are forgotten to stay under this",
       Into(&config.site.max_memory, ByteSize(1 << 20, size_t{1} << 40)),
       "1GiB"},
      {"max-objects", "N", "The most objects to track",
       Into(&config.site.max_objects, Integer(10, 1'000'000'000)), "1000000"},
      {"max-variants", "N", "The most variants to keep of one URL",
       Into(&config.site.max_variants, Integer(1, 1000)), "32"},
      {"soft-purges", "",
       "Take the PURGE and BAN of publishing systems as notices",
       Into(&config.soft_purges, Boolean)},
  };
}

std::vector<Setting> ClusterSettings(ServerConfig& config) {
  const Setter add_endpoints = [&config](absl::string_view text) {
    absl::Status status;
    for (const absl::string_view part : absl::StrSplit(text, ',')) {
      status.Update(AppendTo(&config.etcd.endpoints,
                             ParseBaseUrl)(absl::StripAsciiWhitespace(part)));
    }
    return status;
  };
  return {
      {.name = "etcd",
       .placeholder = "URL[,URL]",
       .help = "Join the cluster on this etcd; --budget is then the whole "
               "cluster's",
       .set = add_endpoints,
       .repeated = true},
      {"etcd-ca", "FILE", "Certificates to trust for an https:// etcd",
       Into(&config.etcd.ca_file, NonEmptyText)},
      {"etcd-prefix", "TEXT", "What the cluster's keys begin with",
       Into(&config.etcd.prefix, NonEmptyText), "/freshet/"},
      {"advertise", "HOST:PORT",
       "Where agents and other servers reach --listen; by default that",
       Into(&config.advertise, ParseTcpAddress)},
      {"peer-ca", "FILE",
       "Certificates to trust for the other servers; by default --tls-ca",
       Into(&config.peer_authority, NonEmptyText)},
  };
}

absl::Status CheckCluster(const ServerConfig& config) {
  const Address& reached_at =
      config.advertise ? *config.advertise : config.listen;
  if (reached_at.host == "0.0.0.0" || reached_at.host == "::" ||
      (config.advertise && reached_at.port == 0)) {
    return BadValue(config.advertise ? "--advertise" : "--listen",
                    reached_at.ToString(),
                    "nobody can dial that, so give this server's own address "
                    "as --advertise");
  }
  const Credentials all = config.AllCredentials();
  if (all.IsGuarded() &&
      all.tokens[static_cast<size_t>(Right::kAdmin)].empty()) {
    return absl::InvalidArgumentError(
        "once there are credentials, the servers of a cluster need the same "
        "--admin-token");
  }
  absl::Status status =
      TlsFiles{.certificate = {}, .key = {}, .authority = config.peer_authority}
          .Check();
  if (!status.ok())
    return BadValue("--peer-ca", config.peer_authority,
                    "use a readable PEM file of certificates");
  for (const BaseUrl& endpoint : config.etcd.endpoints)
    status.Update(HttpClientOptions{endpoint, config.etcd.ca_file}.Check());
  return status;
}

std::vector<Setting> SecuritySettings(ServerConfig& config) {
  constexpr std::array kPurposes = {
      "Lets an agent subscribe", "Lets its holder notify",
      "Lets its holder purge and notify", "Lets its holder publish",
      "Lets its holder do all but subscribe"};
  std::vector<Setting> settings = {
      {"tls-cert", "FILE", "Serve gRPC over TLS with this certificate",
       Into(&config.tls.certificate, NonEmptyText)},
      {"tls-key", "FILE", "That certificate's key",
       Into(&config.tls.key, NonEmptyText)},
      {"tls-ca", "FILE", "Take only gRPC clients with a certificate from these",
       Into(&config.tls.authority, NonEmptyText)},
      {.name = "purge-from",
       .placeholder = "IP",
       .help = "An address that may purge on the admin port without a token",
       .set = AppendTo(&config.credentials.purge_addresses, ParseIpAddress),
       .repeated = true},
      {"allow-unauthenticated", "",
       "Listen beyond loopback although there are no credentials",
       Into(&config.allow_unauthenticated, Boolean)}};
  for (size_t right = 0; right < kTokenFlags.size(); ++right) {
    settings.push_back(TokenSetting(kTokenFlags[right], kPurposes[right],
                                    &config.credentials.tokens[right]));
  }
  return settings;
}

}  // namespace

FetchRules ServerConfig::Rules() const {
  FetchRules rules = site.rules;
  rules.routes = Routes();
  return rules;
}

std::string ServerConfig::BudgetText() const {
  return absl::StrCat(site.finds_budget ? "auto, up to " : "",
                      BudgetOrCeiling());
}

Credentials ServerConfig::AllCredentials() const {
  Credentials all = credentials;
  all.has_client_certificates = !tls.authority.empty();
  return all;
}

absl::Status ServerConfig::Check() const {
  const Credentials all = AllCredentials();
  const std::string& agent_token =
      all.tokens[static_cast<size_t>(Right::kSubscribe)];
  for (const auto& [flag, address] :
       {std::pair("--listen", listen), {"--admin", admin}}) {
    if (address.IsLocal() || all.IsGuarded() || allow_unauthenticated) continue;
    return BadValue(flag, address.ToString(),
                    "anyone who can reach it could use it, so set "
                    "--agent-token and --admin-token, use a loopback address, "
                    "or add --allow-unauthenticated");
  }
  if (has_rpc_port && all.IsGuarded() && agent_token.empty() &&
      !all.has_client_certificates) {
    return absl::InvalidArgumentError(
        "once there are credentials, agents need one too; set --agent-token or "
        "--tls-ca");
  }
  if (!agent_token.empty() && std::ranges::count(all.tokens, agent_token) > 1) {
    return absl::InvalidArgumentError(
        "--agent-token must differ from the other tokens");
  }
  if (all.has_client_certificates && tls.certificate.empty()) {
    return absl::InvalidArgumentError(
        "--tls-ca needs --tls-cert and --tls-key");
  }
  if (site.finds_budget && (site.budget_unit != BudgetUnit::kRequests ||
                            site.scheduler.budget_window != kUsualBudgetWindow))
    return absl::InvalidArgumentError(
        "--budget auto counts requests and allows no bursts, so --budget-unit "
        "and --budget-window need a number as --budget");

  if (site.scheduler.budget_window != kUsualBudgetWindow) {
    if (is_clustered())
      return absl::InvalidArgumentError(
          "--budget-window is for a single server; the shares of a cluster "
          "move, so it cannot save for a burst");
    if (site.scheduler.planner != Planner::kRefined)
      return absl::InvalidArgumentError(
          "--budget-window needs --planner refined");
  }
  if (absl::Status status = origin.Check(); !status.ok()) return status;
  if (absl::Status status =
          is_clustered() ? CheckCluster(*this) : absl::OkStatus();
      !status.ok())
    return status;
  return tls.Check();
}

RouteTable ServerConfig::Routes() const {
  std::vector<Route> all = own_rules.Routes();
  all.insert(all.end(), preset.begin(), preset.end());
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
      .tables = {config.own_rules.RouteTables()}};
  command.settings.push_back({"preset", "NAME",
                              "Rules for " +
                                  absl::StrJoin(PresetNames(), ", ") +
                                  "; your own come first",
                              Into(&config.preset, PresetRoutes)});
  for (const std::vector<Setting>& group :
       {PlanningSettings(config), ServingSettings(config),
        SecuritySettings(config), ClusterSettings(config),
        config.own_rules.SiteWideSettings()}) {
    command.settings.insert(command.settings.end(), group.begin(), group.end());
  }
  return command;
}

}  // namespace freshet
