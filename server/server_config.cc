#include "server/server_config.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <functional>
#include <set>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/string_view.h"
#include "absl/strings/strip.h"
#include "base/memory_limit.h"
#include "base/text_file.h"
#include "http/headers.h"
#include "http/origin_settings.h"
#include "server/config_messages.h"

namespace freshet {
namespace {

absl::StatusOr<std::string> ParsePassword(absl::string_view text) {
  if (!absl::ConsumePrefix(&text, "file:")) return NonEmptyText(text);
  const absl::StatusOr<std::string> content =
      ReadTextFile(std::string(text), 1 << 20);
  if (!content.ok()) return content.status();
  return NonEmptyText(
      absl::string_view(*content).substr(0, content->find_first_of("\r\n")));
}

// systemd names the unit's own folder here.
std::string StateDirectoryOfUnit() {
  const char* folders = std::getenv("STATE_DIRECTORY");
  const std::string text = folders == nullptr ? "" : folders;
  const std::string first = text.substr(0, text.find(':'));
  // A process also inherits this from an unrelated unit that started it.
  return absl::StrContains(first, "freshet") ? first : "";
}

std::vector<Setting> ServingSettings(ServerConfig& config) {
  return {
      {"listen", "HOST:PORT", "gRPC, for agents and notices",
       Into(&config.listen, ParseTcpAddress), "127.0.0.1:7400"},
      {"admin", "HOST:PORT", "HTTP, for metrics, notices and purges",
       Into(&config.admin, ParseTcpAddress), "127.0.0.1:7401"},
      {"state-dir", "DIR", "Where to keep state between runs",
       Into(&config.state_dir, NonEmptyText), StateDirectoryOfUnit()},
      {"max-disk", "SIZE", "Room for copies in --state-dir; 0 keeps none",
       Into(&config.max_disk, ByteSize(0, size_t{1} << 50)), "1GiB"},
      {"max-memory", "SIZE", "Pages are forgotten to stay under this",
       Into(&config.max_memory, ByteSize(1 << 20, size_t{1} << 40)), "1GiB"},
      {"max-objects", "N", "The most objects to track",
       Into(&config.max_objects, Integer(10, 1'000'000'000)), "1000000"},
      DrainSetting(config.drain_timeout),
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
      {"etcd-cert", "FILE", "Show etcd this client certificate",
       Into(&config.etcd.certificate_file, NonEmptyText)},
      {"etcd-key", "FILE", "That certificate's key",
       Into(&config.etcd.key_file, NonEmptyText)},
      {"etcd-user", "NAME", "Sign in to etcd as this user",
       Into(&config.etcd.user, NonEmptyText)},
      {.name = "etcd-password",
       .placeholder = "TEXT",
       .help = "That user's password, or file:PATH",
       .set = Into(&config.etcd.password, ParsePassword),
       .secret = true},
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
  const EtcdOptions& etcd = config.etcd;
  if (etcd.user.empty() != etcd.password.empty())
    return absl::InvalidArgumentError(
        "--etcd-user and --etcd-password go together");
  if (etcd.certificate_file.empty() != etcd.key_file.empty())
    return absl::InvalidArgumentError("--etcd-cert and --etcd-key go together");
  for (const BaseUrl& endpoint : etcd.endpoints) {
    if (!etcd.certificate_file.empty() && !endpoint.tls)
      return BadValue("--etcd", endpoint.ToString(),
                      "use https:// with --etcd-cert");
    status.Update(etcd.ClientOptionsFor(endpoint).Check());
  }
  return status;
}

// What each site gets of a limit, unless it names its own part.
absl::StatusOr<size_t> EqualPart(const std::vector<const SiteConfig*>& sites,
                                 std::optional<size_t> SiteConfig::*own,
                                 size_t total, absl::string_view what) {
  size_t taken = 0;
  size_t others = 0;
  for (const SiteConfig* site : sites) {
    taken += (site->*own).value_or(0);
    others += site->*own ? 0 : 1;
  }
  if (taken + others <= total)
    return (total - taken) / std::max<size_t>(others, 1);
  return absl::InvalidArgumentError(
      absl::StrCat("the sites' max_", what, " add up to ", taken,
                   others > 0 ? ", which leaves the other sites nothing of "
                              : ", which is over ",
                   "the server's ", total, "; raise --max-", what));
}

absl::Status CheckSites(const ServerConfig& config) {
  const std::vector<const SiteConfig*> sites = config.Sites();
  if (sites.size() > kMostSites)
    return absl::InvalidArgumentError(absl::StrCat(
        "there are ", sites.size(), " sites, and the limit is ", kMostSites));
  if (sites.size() > 1 && !sites[0]->has_budget &&
      sites[0]->options.quotas.empty())
    return absl::InvalidArgumentError(
        "--budget is required, for the site of --origin");
  std::set<std::string> names;
  std::set<std::string> hosts;
  for (const SiteConfig* site : sites) {
    const std::string name = site->Name();
    if (site != &config.main_site && site->options.hosts.empty())
      return absl::InvalidArgumentError(
          "a site's `hosts` must list at least one");
    for (const std::string& host : site->options.hosts) {
      if (!hosts.insert(host).second)
        return BadValue("a host", host, "list each host once, in one site");
    }
    if (!names.insert(name).second)
      return BadValue("a site's name", name, "give each site its own");
    const absl::Status status = site->Check(config.is_clustered());
    if (status.ok()) continue;
    return site == &config.main_site
               ? status
               : absl::Status(
                     status.code(),
                     absl::StrCat("the site ", name, ": ", status.message()));
  }
  return config.AllSiteOptions().status();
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
      {"admin-tls-cert", "FILE",
       "Serve the admin port over TLS with this certificate",
       Into(&config.admin_tls.certificate_file, NonEmptyText)},
      {"admin-tls-key", "FILE", "That certificate's key",
       Into(&config.admin_tls.key_file, NonEmptyText)},
      {.name = "purge-from",
       .placeholder = "IP",
       .help = "An address that may purge on the admin port without a token",
       .set = AppendTo(&config.credentials.purge_addresses, ParseIpAddress),
       .repeated = true,
       .reloads = true},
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

Credentials ServerConfig::AllCredentials() const {
  Credentials all = credentials;
  all.has_client_certificates = !tls.authority.empty();
  for (const SiteConfig* site : Sites())
    all.webhook_secrets.push_back(site->webhook_secret);
  return all;
}

absl::Status ServerConfig::Check() const {
  const Credentials all = AllCredentials();
  const std::string& agent_token =
      all.tokens[static_cast<size_t>(Right::kSubscribe)];
  for (const auto& [flag, address] :
       {std::pair("--listen", listen), {"--admin", admin}}) {
    const bool is_grpc = absl::string_view(flag) == "--listen";
    if (address.IsLocal() || all.IsGuarded() || allow_unauthenticated ||
        (is_grpc && MakesOwnCredentials()))
      continue;
    return BadValue(
        flag, address.ToString(),
        absl::StrCat("anyone who can reach it could use it, so ",
                     is_grpc && !is_clustered()
                         ? "give a --state-dir for `freshet token`, "
                         : "",
                     "set --agent-token and --admin-token, use a loopback "
                     "address, or add --allow-unauthenticated"));
  }
  if (max_disk > 0 && max_disk < 1 << 20)
    return BadValue("--max-disk", absl::StrCat(max_disk),
                    "that is in bytes; use 0, or at least 1MiB");
  if (has_rpc_port && all.IsGuarded() && agent_token.empty() &&
      !all.has_client_certificates && !MakesOwnCredentials()) {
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
  if (absl::Status status = CheckSites(*this); !status.ok()) return status;
  if (admin_tls.certificate_file.empty() != admin_tls.key_file.empty())
    return absl::InvalidArgumentError(
        "--admin-tls-cert and --admin-tls-key go together");
  if (absl::Status status = admin_tls.Check(); !status.ok()) return status;
  if (absl::Status status =
          is_clustered() ? CheckCluster(*this) : absl::OkStatus();
      !status.ok())
    return status;
  return tls.Check();
}

void ServerConfig::Warn() const {
  for (const SiteConfig* site : Sites()) WarnOfForcedLifetimes(*site);
}

std::vector<const SiteConfig*> ServerConfig::Sites() const {
  std::vector<const SiteConfig*> sites;
  if (named_sites.empty() || !main_site.origin.server.address.host.empty())
    sites.push_back(&main_site);
  for (const SiteConfig& site : named_sites) sites.push_back(&site);
  return sites;
}

absl::StatusOr<std::vector<SiteOptions>> ServerConfig::AllSiteOptions() const {
  const std::vector<const SiteConfig*> sites = Sites();
  const absl::StatusOr<size_t> memory =
      EqualPart(sites, &SiteConfig::max_memory, max_memory, "memory");
  if (!memory.ok()) return memory.status();
  const absl::StatusOr<size_t> objects =
      EqualPart(sites, &SiteConfig::max_objects, max_objects, "objects");
  if (!objects.ok()) return objects.status();
  const double usable = static_cast<double>(RoomForObjects(max_memory)) /
                        static_cast<double>(max_memory);
  std::vector<SiteOptions> all;
  for (const SiteConfig* site : sites) {
    absl::StatusOr<SiteOptions> options = site->Options();
    if (!options.ok()) return options.status();
    options->max_memory = std::llround(
        usable * static_cast<double>(site->max_memory.value_or(*memory)));
    options->max_objects = site->max_objects.value_or(*objects);
    options->scheduler.saves_for_bursts = !is_clustered();
    all.push_back(*std::move(options));
  }
  return all;
}

Command ServerCommand(ServerConfig& config, const std::string& usual_budget) {
  Command command = SiteCommand(config.main_site, usual_budget);
  command.name = "freshet-server";
  command.description = "Keeps edges as fresh as the origin's budget allows.";
  command.examples =
      "  freshet-server --origin http://127.0.0.1:8080 --budget 20\n"
      "  freshet-server --config /etc/freshet/server.toml --changes "
      "notified\n";
  command.tables.push_back({.name = "site",
                            .add =
                                [&config, usual_budget] {
                                  return SiteTableCommand(
                                      config.named_sites.emplace_back(),
                                      usual_budget);
                                },
                            .replaces = {"origin", "budget"}});
  for (const std::vector<Setting>& group :
       {ServingSettings(config), SecuritySettings(config),
        ClusterSettings(config)})
    command.settings.insert(command.settings.end(), group.begin(), group.end());
  return command;
}

absl::Status AdaptToRunning(const ServerConfig& running, ServerConfig& fresh) {
  fresh.listen = running.listen;
  fresh.has_rpc_port = running.has_rpc_port;
  fresh.admin = running.admin;
  fresh.tls = running.tls;
  fresh.state_dir = running.state_dir;
  fresh.etcd = running.etcd;
  fresh.advertise = running.advertise;
  fresh.admin_tls = running.admin_tls;
  const std::vector<const SiteConfig*> before = running.Sites();
  const std::vector<const SiteConfig*> after = fresh.Sites();
  if (!std::ranges::equal(before, after,
                          [](const SiteConfig* a, const SiteConfig* b) {
                            return a->Name() == b->Name() &&
                                   a->options.hosts == b->options.hosts;
                          }))
    return absl::InvalidArgumentError(
        "a change of the sites or their hosts needs a restart");
  if (!std::ranges::equal(
          before, after, [](const SiteConfig* a, const SiteConfig* b) {
            return a->options.budget_unit == b->options.budget_unit;
          }))
    return absl::InvalidArgumentError("a new budget unit needs a restart");
  // They decide which Host the origin gets, and its connections are made once.
  if (!std::ranges::equal(before, after, {}, &SiteConfig::KeepsOwnHost,
                          &SiteConfig::KeepsOwnHost))
    return absl::InvalidArgumentError(
        "adding or removing origin_credential or third_party needs a restart");
  if (fresh.MakesOwnCredentials() != running.MakesOwnCredentials())
    return absl::InvalidArgumentError(
        "changing between --agent-token and `freshet token` needs a restart");
  return fresh.Check();
}

}  // namespace freshet
