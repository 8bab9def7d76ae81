#include "server/site_config.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/secret_setting.h"
#include "base/text_file.h"
#include "cache/keys/shared_request.h"
#include "http/origin_settings.h"
#include "origin/concurrency_limit.h"
#include "protocol/limits.h"
#include "scheduler/strategy.h"
#include "server/watch/watcher.h"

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

// The publishing system may have chosen it, so any text will do.
absl::StatusOr<std::string> ParseSecret(absl::string_view text) {
  const absl::StatusOr<std::string> secret = ReadSecret(text);
  return secret.ok() ? NonEmptyText(*secret) : secret;
}

absl::StatusOr<double> ParseBudget(absl::string_view text) {
  if (!absl::StrContains(text, '/')) return Number(1e-3, 1e12)(text);
  const absl::StatusOr<CountPerPeriod> budget = ParseCountPerPeriod(text);
  if (!budget.ok()) return budget.status();
  return budget->rate();
}

// A file may have several headers, one on each line.
Setter AddCredentialTo(Headers* credential) {
  return [credential](absl::string_view text) {
    const absl::StatusOr<std::string> lines = ParseSecret(text);
    if (!lines.ok()) return lines.status();
    for (const absl::string_view line : absl::StrSplit(
             *lines, absl::ByAnyChar("\r\n"), absl::SkipWhitespace())) {
      const std::optional<Headers::Field> field = ParseField(line);
      if (!field || !IsToken(field->name) || field->value.empty() ||
          !IsFieldValue(line) ||
          !(IsSharedHeader(field->name) ||
            SameName(field->name, "Authorization") ||
            absl::StrContains(field->name, '_')))
        return absl::InvalidArgumentError(
            "use a whole header, such as \"Authorization: Bearer KEY\" or "
            "\"X-Api-Key: KEY\", or file:PATH for a file that has one");
      credential->Set(field->name, field->value);
    }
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

// A site that does not give one of these has it from the top level.
std::vector<Setting> TuningSettings(SiteConfig& config,
                                    const std::string& usual_budget) {
  SiteOptions& options = config.options;
  SchedulerOptions& scheduler = options.scheduler;
  return {
      {.name = "budget",
       .placeholder = "N",
       .help = "Origin requests a second, such as 20, 0.5 or 5000/h; or auto, "
               "to find it",
       .set = AutoOr(
           [&config](bool is_auto) {
             config.has_budget = true;
             config.options.finds_budget = is_auto;
           },
           Into(&scheduler.budget, ParseBudget)),
       .fallback = usual_budget,
       .required = usual_budget.empty(),
       .reloads = true,
       .optional_with = "quota"},
      Reloading({"max-budget", "N",
                 "A ceiling on the budget; for --budget auto, 10000 by default",
                 Into(&config.max_budget, Number(1e-3, 1e12))}),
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
       "What refreshes keep of the budget, whatever cache misses take",
       Into(&scheduler.refresh_floor, Number(0, 1)), "0.25"},
      {"fragment-cost", "SHARE",
       "What an ESI fragment counts as in a budget of requests",
       Into(&options.fragment_cost, Number(1e-3, 1e3)), "1"},
      {"planner", "NAME", "refined or heuristic2",
       Into(&scheduler.planner,
            OneOf<Planner>({{"refined", Planner::kRefined},
                            {"heuristic2", Planner::kHeuristic2}})),
       "refined"},
      {"wait-cost", "SECONDS",
       "The staleness that one reader's wait for the origin is worth",
       Into(&scheduler.wait_cost, Number(0, 1e6)), "1"},
      {"min-poll-interval", "TIME", "The least time between checks of one page",
       Into(&scheduler.min_poll_interval, TimeSpan(milliseconds(1), hours(24))),
       "50ms"},
      {"forget-after", "TIME",
       "Forget a page that nobody has read for this long",
       Into(&scheduler.forget_after, TimeSpan(milliseconds(1000), kYear)),
       "24h"},
      {"shed", "",
       "Answer 503 rather than exceed the budget for a reader with no copy",
       Into(&scheduler.shed, Boolean)},
      Reloading({"max-object-size", "SIZE",
                 "Larger responses pass through and are not kept",
                 Into(&options.rules.max_object_size,
                      ByteSize(1 << 10, kLargestObject)),
                 "16MiB"}),
      {"max-variants", "N", "The most variants to keep of one URL",
       Into(&options.max_variants, Integer(1, 1000)), "32"},
  };
}

// These describe one application. Another's could break a site, or show it a
// secret.
std::vector<Setting> ApplicationSettings(SiteConfig& config) {
  return {
      {.name = "edge-origin",
       .placeholder = "URL",
       .help = "Where agents reach the origin, if not at --origin",
       .set = Into(&config.edge_origin, ParseOriginUrl),
       .refuses_repeats = true},
      {.name = "origin-header",
       .placeholder = "HEADER",
       .help = "A header for every fetch, such as \"X-Cache-Secret: 1234\"",
       .set = AddHeaderTo(&config.options.rules.origin_headers),
       .repeated = true,
       .secret = true,
       .reloads = true},
      {.name = "origin-credential",
       .placeholder = "HEADER",
       .help = "Your key for the origin, such as \"Authorization: Bearer "
               "1234\", or file:PATH",
       .set = AddCredentialTo(&config.options.rules.credential),
       .repeated = true,
       .secret = true,
       .reloads = true},
      {.name = "quota",
       .placeholder = "N/PERIOD",
       .help = "A hard limit on requests to the origin, such as 60/m or 1000/d",
       .set = AppendTo(&config.options.quotas, ParseCountPerPeriod),
       .repeated = true},
      {"changes", "HOW",
       "polled, or notified if the origin announces every change",
       Into(&config.options.scheduler.polled,
            OneOf<bool>({{"polled", true}, {"notified", false}})),
       "polled"},
      {.name = "watch",
       .placeholder = "URL",
       .help = "A sitemap or a feed of the site, which says what has changed",
       .set = AppendTo(&config.options.watched, PublicUrl::Parse),
       .repeated = true},
      {.name = "webhook-secret",
       .placeholder = "SECRET",
       .help = "What webhooks to /api/webhook are signed with, or file:PATH",
       .set = Into(&config.webhook_secret, ParseSecret),
       .secret = true,
       .reloads = true},
      {.name = "preset",
       .placeholder = "NAME",
       .help = "Rules for " + absl::StrJoin(PresetNames(), ", ") +
               "; your own come first",
       .set = Into(&config.preset, PresetRoutes),
       .refuses_repeats = true,
       .reloads = true},
  };
}

// The file may hold a key as well, which agents must not be sent.
std::string CertificatesIn(absl::string_view pem) {
  constexpr absl::string_view kBegin = "-----BEGIN CERTIFICATE-----";
  constexpr absl::string_view kEnd = "-----END CERTIFICATE-----";
  std::string certificates;
  const std::vector<absl::string_view> blocks = absl::StrSplit(pem, kBegin);
  for (size_t i = 1; i < blocks.size(); ++i)
    absl::StrAppend(&certificates, kBegin,
                    blocks[i].substr(0, blocks[i].find(kEnd)), kEnd, "\n");
  return certificates;
}

absl::StatusOr<std::string> ParseSiteHost(absl::string_view text) {
  if (std::ranges::all_of(text, absl::ascii_isgraph))
    return ParseHostGlob(text);
  return absl::InvalidArgumentError(
      "use a host name in ASCII (xn--...), without spaces");
}

Setter AppendHosts(std::vector<std::string>* hosts) {
  return [hosts](absl::string_view text) {
    absl::Status status;
    for (const absl::string_view part : absl::StrSplit(text, ','))
      status.Update(
          AppendTo(hosts, ParseSiteHost)(absl::StripAsciiWhitespace(part)));
    return status;
  };
}

absl::StatusOr<std::string> ParseSiteName(absl::string_view text) {
  if (text.size() <= 100 && IsToken(text)) return absl::AsciiStrToLower(text);
  return absl::InvalidArgumentError(
      "use up to 100 letters, digits, dots and dashes");
}

}  // namespace

RouteTable SiteConfig::Routes() const {
  std::vector<Route> all = own_rules.Routes();
  all.insert(all.end(), preset.begin(), preset.end());
  for (const Headers::Line& line : options.rules.credential)
    all.push_back({.rules = {.credential_names = {std::string(line.name)}}});
  return RouteTable(std::move(all));
}

FetchRules SiteConfig::Rules() const {
  FetchRules rules = options.rules;
  rules.routes = Routes();
  rules.is_metered = !options.quotas.empty() || KeepsOwnHost();
  return rules;
}

HttpClientOptions SiteConfig::Origin() const {
  HttpClientOptions client = origin;
  client.localizes_links = Routes().HasThirdParty();
  if (client.host.empty() && KeepsOwnHost())
    client.host = client.server.Authority();
  return client;
}

std::string SiteConfig::BudgetText() const {
  if (!has_budget) return "what the quota allows";
  return absl::StrCat(options.finds_budget ? "auto, up to " : "",
                      BudgetOrCeiling());
}

std::string SiteConfig::Name() const {
  if (!name.empty()) return name;
  return options.hosts.empty() ? options.name : options.hosts.front();
}

absl::StatusOr<SiteOptions> SiteConfig::Options() const {
  constexpr size_t kMaxAuthorityBytes = 1 << 20;
  SiteOptions all = options;
  all.name = Name();
  all.rules = Rules();
  all.scheduler.budget = BudgetOrCeiling();
  all.queue_patience = origin.timeout / 2;
  if (origin.server.address.host.empty()) return all;
  all.edge_origin = {
      .url = edge_origin.value_or(origin.server),
      .timeout = origin.timeout,
      .host = Origin().host,
      .backends = edge_origin ? std::vector<BaseUrl>() : origin.backends};
  if (origin.ca_file.empty() || !all.edge_origin->url.tls) return all;
  const absl::StatusOr<std::string> text =
      ReadTextFile(origin.ca_file, kMaxAuthorityBytes);
  if (!text.ok()) return text.status();
  all.edge_origin->authorities = CertificatesIn(*text);
  return all;
}

absl::Status SiteConfig::Check(bool is_clustered) const {
  if (options.finds_budget &&
      (options.budget_unit != BudgetUnit::kRequests ||
       options.scheduler.budget_window != kUsualBudgetWindow))
    return absl::InvalidArgumentError(
        "--budget auto counts requests and allows no bursts, so --budget-unit "
        "and --budget-window need a number as --budget");

  if (options.scheduler.budget_window != kUsualBudgetWindow) {
    if (is_clustered)
      return absl::InvalidArgumentError(
          "--budget-window is for a single server; the shares of a cluster "
          "move, so it cannot save for a burst");
    if (!StrategyOf(options.scheduler).weighs_costs)
      return absl::InvalidArgumentError(
          "--budget-window needs --planner refined");
  }
  if (options.rules.credential == Headers() &&
      std::ranges::any_of(own_rules.Routes(), [](const Route& route) {
        return route.rules.send_credential == true;
      }))
    return absl::InvalidArgumentError(
        "send_credential needs an --origin-credential");
  if (options.watched.size() > Watcher::kMostDocuments)
    return absl::InvalidArgumentError(absl::StrCat(
        "--watch may be given at most ", Watcher::kMostDocuments, " times"));
  for (const PublicUrl& watched : options.watched) {
    if (!options.hosts.empty() &&
        std::ranges::none_of(options.hosts, [&](const std::string& glob) {
          return MatchesGlob(glob, HostName(watched.url.host));
        }))
      return BadValue("watch", watched.ToString(),
                      "use a URL on one of the site's hosts");
  }
  return origin.Check();
}

Command SiteCommand(SiteConfig& config, const std::string& usual_budget) {
  Command command{.name = "a site",
                  .settings = OriginSettings(config.origin),
                  .tables = {config.own_rules.RouteTables()}};
  std::ranges::find(command.settings, "origin-timeout", &Setting::name)
      ->inherited = true;
  for (Setting& setting : TuningSettings(config, usual_budget)) {
    setting.inherited = true;
    command.settings.push_back(std::move(setting));
  }
  for (const std::vector<Setting>& group :
       {ApplicationSettings(config), config.own_rules.SiteWideSettings()})
    command.settings.insert(command.settings.end(), group.begin(), group.end());
  return command;
}

Command SiteTableCommand(SiteConfig& config, const std::string& usual_budget) {
  Command command = SiteCommand(config, usual_budget);
  command.settings.insert(
      command.settings.begin(),
      {{.name = "hosts",
        .placeholder = "HOSTS",
        .help = "The hosts that it serves, in which * stands for any text",
        .set = AppendHosts(&config.options.hosts),
        .required = true,
        .repeated = true},
       {"name", "", "", Into(&config.name, ParseSiteName)},
       {"max-memory", "", "",
        Into(&config.max_memory, ByteSize(1 << 20, size_t{1} << 40))},
       {"max-objects", "", "",
        Into(&config.max_objects, Integer(10, 1'000'000'000))}});
  return command;
}

}  // namespace freshet
