#include "server/config_messages.h"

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
  for (const SiteConfig& site : config.named_sites) {
    if (config.listen.IsLocal() || site.edge_origin ||
        !site.origin.server.address.IsLocal())
      continue;
    LogWarning("the origin of ", site.Name(),
               " is on loopback, where an agent on another machine will not "
               "find it; give the site an edge_origin");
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
            site->origin.server.ToString(), ", with a budget of ",
            site->BudgetText(), " ", BudgetUnitName(site->options.budget_unit),
            " a second");
      });
}

void WarnOfDoubtfulSettings(const ServerConfig& config) {
  WarnOfIdleRules(config);
  WarnOfLocalOrigins(config);
  if (!config.listen.IsLocal() && config.tls.certificate.empty()) {
    LogWarning(
        "gRPC is served beyond loopback without TLS, so tokens and pages can "
        "be read on the way");
  }
}

}  // namespace freshet
