#include "server/config_messages.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/log.h"

namespace freshet {
namespace {

void WarnOfIdleRules(const ServerConfig& config) {
  const SiteConfig& main = config.main_site;
  if (config.Sites().front() == &main) return;
  if (!main.Routes().routes().empty() ||
      main.options.rules.origin_headers != Headers() ||
      !main.options.scheduler.polled || !main.origin.ca_file.empty())
    LogWarning(
        "rules, presets, origin headers, origin_ca and `changes` at the top "
        "level are for --origin's site, "
        "and there is none; give them in each [[site]]");
}

void WarnOfLocalOrigins(const ServerConfig& config) {
  for (const SiteConfig* site : config.Sites()) {
    // Other agents of the main site often have an --origin of their own.
    if (config.listen.IsLocal() || site->edge_origin ||
        !site->origin.server.address.IsLocal() ||
        (site == &config.main_site && !config.MakesOwnCredentials()))
      continue;
    LogWarning("the origin of ", site->Name(),
               " is on loopback, where an agent on another machine will not "
               "find it; say where it can with edge_origin or --edge-origin");
  }
}

}  // namespace

std::string BudgetsText(const ServerConfig& config) {
  return absl::StrJoin(
      config.Sites(), "; ", [&](std::string* text, const SiteConfig* site) {
        absl::StrAppend(text,
                        config.named_sites.empty() ? "" : site->Name() + ": ",
                        site->BudgetText());
      });
}

std::string SitesText(const ServerConfig& config) {
  return absl::StrJoin(
      config.Sites(), "; for ", [](std::string* text, const SiteConfig* site) {
        absl::StrAppend(
            text, site->options.hosts.empty() ? "" : site->Name() + " at ",
            site->origin.server.ToString());
        if (site->has_budget)
          absl::StrAppend(text, ", with a budget of ", site->BudgetText(), " ",
                          BudgetUnitName(site->options.budget_unit),
                          " a second");
        for (const CountPerPeriod& quota : site->options.quotas)
          absl::StrAppend(text, ", within a quota of ", quota.ToString());
      });
}

void WarnOfOldAgent(const Hello& hello, const SiteTable& sites) {
  const std::string agent = "agent " + hello.name.substr(0, 200);
  if (!hello.knows_sites && !sites.has_only_main())
    LogWarning(agent,
               " is too old to know sites, and sends every site's private "
               "requests to its own --origin; upgrade it");
  if (!hello.keeps_quota &&
      std::ranges::any_of(sites, [](const SiteRules& site) {
        return site.fetch.is_metered ||
               (site.origin && !site.origin->url.path.empty());
      }))
    LogWarning(agent,
               " is too old to know an origin's quota, key or path, and "
               "ignores them in what it sends there itself; upgrade it");
}

void WarnOfForcedLifetimes(const SiteConfig& site) {
  const RouteTable routes = site.Routes();
  for (const Route& route : routes.routes()) {
    if (!route.rules.force_lifetime) continue;
    LogWarning(
        "force_lifetime shares the pages at ", route.path,
        site.options.hosts.empty() ? "" : " on " + site.Name(),
        " among all readers, even if the origin marks them private or "
        "no-store. If one differs by who asks, "
        "one reader's page is shown to the others",
        site.options.rules.credential == Headers()
            ? ""
            : ". Anyone who can reach Freshet can read all that the key can");
  }
}

void WarnOfDoubtfulSettings(const ServerConfig& config) {
  WarnOfIdleRules(config);
  WarnOfLocalOrigins(config);
  if (!config.listen.IsLocal() && config.tls.certificate.empty() &&
      !config.MakesOwnCredentials()) {
    LogWarning(
        "gRPC is served beyond loopback without TLS, so tokens and pages can "
        "be read on the way");
  }
}

}  // namespace freshet
