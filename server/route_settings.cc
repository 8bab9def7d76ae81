#include "server/route_settings.h"

#include <chrono>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "cache/keys/selector.h"
#include "http/headers.h"

namespace freshet {
namespace {

using std::chrono::milliseconds;

constexpr std::chrono::hours kYear(24 * 365);

// Each name, with the text of its file.
std::vector<std::pair<std::string, std::string>> Presets() {
  return {
#include "presets.inc"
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

absl::StatusOr<std::string> ParseFieldValue(absl::string_view text) {
  if (IsFieldValue(text)) return std::string(text);
  return absl::InvalidArgumentError("use the value of a header, on one line");
}

absl::StatusOr<std::string> ParseExpression(absl::string_view text) {
  const absl::StatusOr<Pattern> pattern = Pattern::Compile(text);
  if (!pattern.ok()) return pattern.status();
  if (pattern->Matches(""))
    return absl::InvalidArgumentError(
        "use an expression that needs some text to match");
  return std::string(text);
}

absl::StatusOr<Esi> ParseEsi(absl::string_view text) {
  if (absl::EqualsIgnoreCase(text, "html")) return Esi::kHtml;
  const absl::StatusOr<bool> is_on = Boolean(text);
  if (!is_on.ok()) return absl::InvalidArgumentError("use true, false or html");
  return *is_on ? Esi::kText : Esi::kNothing;
}

// The rest are the cache's own to set, or are one reader's.
Setter AddResponseHeaderTo(Headers* headers) {
  return [headers](absl::string_view text) {
    const std::optional<Headers::Field> field = ParseField(text);
    if (!field || !IsToken(field->name) || !IsFieldValue(text) ||
        IsOneOf(field->name,
                {"Age", "Connection", "Content-Encoding", "Content-Length",
                 "Content-Range", "ETag", "Keep-Alive", "Set-Cookie",
                 "Transfer-Encoding", "Upgrade"}))
      return absl::InvalidArgumentError(
          "use \"Name: value\", and not a cookie, a validator or a header that "
          "frames the body");
    if (SameName(field->name, "Cache-Control"))
      return absl::InvalidArgumentError(
          "use browser_cache_control for that header");
    headers->Add(field->name, field->value);
    return absl::OkStatus();
  };
}

Setting NameList(std::string name, std::string help,
                 std::vector<std::string>& names) {
  return {.name = std::move(name),
          .placeholder = "NAMES",
          .help = std::move(help),
          .set = AppendNames(&names),
          .repeated = true};
}

std::vector<Setting> AllReloading(std::vector<Setting> settings) {
  for (Setting& setting : settings) setting.reloads = true;
  return settings;
}

std::vector<Setting> SiteWideRules(RouteRules& rules) {
  return {
      {"lifetime", "TIME",
       "Keep a response that states no lifetime for this long",
       Into(&rules.lifetime, TimeSpan(milliseconds(100), kYear))},
      {"heuristic-lifetime", "TIME",
       "Or keep it for a tenth of its time since Last-Modified, up to this",
       Into(&rules.heuristic_lifetime, TimeSpan(milliseconds(100), kYear))},
      {"documents-only", "",
       "Give those lifetimes to pages and files, and not to data such as JSON",
       Into(&rules.documents_only, Boolean)},
      {.name = "ignore-headers",
       .placeholder = "NAMES",
       .help = "Request headers that do not make a page one reader's, such as "
               "your proxy's own",
       .set =
           [append =
                AppendNames(&rules.ignore_headers)](absl::string_view text) {
             return append(absl::AsciiStrToLower(text));
           },
       .repeated = true},
      {"stale-if-error", "TIME",
       "Serve an expired copy this long while the origin fails, unless it says "
       "otherwise",
       Into(&rules.stale_if_error, TimeSpan(Duration::zero(), kYear))},
      {"max-stale", "TIME", "The longest that edges may lack a change",
       Into(&rules.max_stale, TimeSpan(milliseconds(10), kYear))},
      {"browser-cache-control", "TEXT",
       "The Cache-Control that readers get with shared pages",
       Into(&rules.browser_cache_control, ParseFieldValue)},
      NameList("ignore-query",
               "Query parameters that do not change the page, such as utm_*",
               rules.ignore_query),
      NameList("bypass-query",
               "Query parameters that send a request to the origin",
               rules.bypass_query),
      NameList("session-cookies", "Only these cookies make a request private",
               rules.session_cookies),
      NameList("ignore-cookies",
               "Cookies that do not change the page, such as _ga*",
               rules.ignore_cookies),
      NameList("key-cookies",
               "Cookies that choose between shared variants of a page",
               rules.key_cookies),
      {"key-device", "", "Keep a copy each for phones, tablets and desktops",
       Into(&rules.key_device, Boolean)},
      {.name = "ignore-changes",
       .placeholder = "REGEX",
       .help = "Text that differs on every render and is no change, such as a "
               "nonce",
       .set = AppendTo(&rules.ignore_changes, ParseExpression),
       .repeated = true},
      {"force-lifetime", "TIME",
       "Share responses for this long, even if the origin marks them private "
       "or no-store",
       Into(&rules.force_lifetime, TimeSpan(milliseconds(100), kYear))},
      {"cache-post", "",
       "Take POST and QUERY for reads, keyed by their bodies; a GraphQL "
       "mutation never is",
       Into(&rules.cache_post, Boolean)},
      {"send-credential", "",
       "Send --origin-credential with requests that pass through, writes too",
       Into(&rules.send_credential, Boolean)},
      {"third-party", "",
       "The origin is somebody else's API; --preset api sets it",
       Into(&rules.third_party, Boolean)},
      {"live", "",
       "Let readers follow a page as an event stream, or by long polls",
       Into(&rules.live, Boolean)},
      {.name = "response-headers",
       .placeholder = "HEADER",
       .help = "A header for all that readers get, such as "
               "\"Access-Control-Allow-Origin: *\"",
       .set = AddResponseHeaderTo(&rules.response_headers),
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
      {"esi", "", "", Into(&route.rules.esi, ParseEsi)},
      {"weight", "", "", Into(&route.rules.weight, Number(1e-6, 1e6))},
      {"mode", "", "", Into(&route.rules.mode, OneOf(std::move(modes)))},
  };
  for (Setting& rule : SiteWideRules(route.rules))
    settings.push_back(std::move(rule));
  return AllReloading(std::move(settings));
}

}  // namespace

absl::StatusOr<std::string> ParseHostGlob(absl::string_view text) {
  absl::ConsumeSuffix(&text, ".");
  if (text.empty() || HostName(text) != text || absl::StrContains(text, '/')) {
    return absl::InvalidArgumentError(
        "use a host name without a port, in which * stands for any text");
  }
  return absl::AsciiStrToLower(text);
}

std::vector<Setting> RouteConfig::SiteWideSettings() {
  return AllReloading(SiteWideRules(site_rules));
}

SettingTables RouteConfig::RouteTables() {
  return {"route", [this] {
            return Command{.name = "a route",
                           .settings = RouteSettings(routes.emplace_back())};
          }};
}

std::vector<Route> RouteConfig::Routes() const {
  std::vector<Route> all(routes.begin(), routes.end());
  if (site_rules != RouteRules()) all.push_back({.rules = site_rules});
  return all;
}

std::vector<std::string> PresetNames() {
  std::vector<std::string> names;
  for (auto& [name, text] : Presets()) names.push_back(std::move(name));
  return names;
}

absl::StatusOr<std::vector<Route>> PresetRoutes(absl::string_view name) {
  const absl::StatusOr<std::string> text = OneOf(Presets())(name);
  if (!text.ok()) return text.status();
  RouteConfig config;
  const Command command{.name = "a preset",

                        .settings = config.SiteWideSettings(),
                        .tables = {config.RouteTables()}};
  if (absl::Status status =
          ApplyConfigText(command, absl::StrCat(name, ".toml"), *text);
      !status.ok())
    return status;
  return config.Routes();
}

}  // namespace freshet
