#include "protocol/rules_codec.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

void EncodeRoute(const Route& route, bool names_cookies, v1::Route& wire) {
  const RouteRules& rules = route.rules;
  wire.set_host(route.host);
  wire.set_path(route.path);
  if (rules.bypass) wire.set_bypass(*rules.bypass);
  if (rules.esi) wire.set_esi(rules.esi != Esi::kNothing);
  wire.set_esi_html_only(rules.esi == Esi::kHtml);
  if (rules.key_device) wire.set_key_device(*rules.key_device);
  if (rules.documents_only) wire.set_documents_only(*rules.documents_only);
  if (rules.lifetime) Encode(*rules.lifetime, wire.mutable_lifetime());
  if (rules.heuristic_lifetime)
    Encode(*rules.heuristic_lifetime, wire.mutable_heuristic_lifetime());
  if (rules.stale_if_error)
    Encode(*rules.stale_if_error, wire.mutable_stale_if_error());
  if (rules.browser_cache_control)
    wire.set_browser_cache_control(*rules.browser_cache_control);
  if (rules.mode) wire.set_pushes_everywhere(rules.mode == Mode::kPush);
  EncodeNames(rules.bypass_query, wire.mutable_bypass_query());
  EncodeNames(rules.ignore_query, wire.mutable_ignore_query());
  EncodeNames(rules.ignore_cookies, names_cookies
                                        ? wire.mutable_ignore_other_cookies()
                                        : wire.mutable_ignore_cookies());
  EncodeNames(rules.session_cookies, wire.mutable_session_cookies());
  EncodeNames(rules.key_cookies, wire.mutable_key_cookies());
  EncodeNames(rules.ignore_headers, wire.mutable_ignore_headers());
  if (rules.force_lifetime)
    Encode(*rules.force_lifetime, wire.mutable_force_lifetime());
  if (rules.cache_post) wire.set_cache_post(*rules.cache_post);
  if (rules.send_credential) wire.set_send_credential(*rules.send_credential);
  if (rules.third_party) wire.set_third_party(*rules.third_party);
  if (rules.live) wire.set_live(*rules.live);
  Encode(rules.response_headers, wire.mutable_response_headers());
  EncodeNames(rules.credential_names, wire.mutable_credential_names());
}

Route DecodeRoute(const v1::Route& wire) {
  RouteRules rules{
      .bypass_query = DecodeNames(wire.bypass_query()),
      .ignore_query = DecodeNames(wire.ignore_query()),
      .ignore_cookies = DecodeNames(wire.ignore_cookies().empty()
                                        ? wire.ignore_other_cookies()
                                        : wire.ignore_cookies()),
      .session_cookies = DecodeNames(wire.session_cookies()),
      .key_cookies = DecodeNames(wire.key_cookies()),
      .ignore_headers = DecodeNames(wire.ignore_headers()),
      .response_headers = Decode(wire.response_headers()).value_or(Headers()),
      .credential_names = DecodeNames(wire.credential_names())};
  if (wire.has_force_lifetime())
    rules.force_lifetime = Decode(wire.force_lifetime());
  if (wire.has_cache_post()) rules.cache_post = wire.cache_post();
  if (wire.has_send_credential())
    rules.send_credential = wire.send_credential();
  if (wire.has_third_party()) rules.third_party = wire.third_party();
  if (wire.has_live()) rules.live = wire.live();
  if (wire.has_bypass()) rules.bypass = wire.bypass();
  if (wire.has_esi()) rules.esi = wire.esi() ? Esi::kText : Esi::kNothing;
  if (wire.esi_html_only()) rules.esi = Esi::kHtml;
  if (wire.has_key_device()) rules.key_device = wire.key_device();
  if (wire.has_documents_only()) rules.documents_only = wire.documents_only();
  if (wire.has_lifetime()) rules.lifetime = Decode(wire.lifetime());
  if (wire.has_heuristic_lifetime())
    rules.heuristic_lifetime = Decode(wire.heuristic_lifetime());
  if (wire.has_stale_if_error())
    rules.stale_if_error = Decode(wire.stale_if_error());
  if (wire.has_browser_cache_control() &&
      IsFieldValue(wire.browser_cache_control()))
    rules.browser_cache_control = wire.browser_cache_control();
  // An agent tells only push from the other modes.
  if (wire.has_pushes_everywhere())
    rules.mode = wire.pushes_everywhere() ? Mode::kPush : Mode::kPull;
  return {wire.host(), wire.path(), std::move(rules)};
}

void EncodeRules(const FetchRules& all, v1::Rules* wire) {
  Encode(all.origin_headers, wire->mutable_origin_headers());
  wire->set_max_object_size(all.max_object_size);
  const bool names_cookies =
      std::ranges::any_of(all.routes.routes(), [](const Route& route) {
        return !route.rules.session_cookies.empty() ||
               !route.rules.key_cookies.empty();
      });
  for (const Route& route : all.routes.routes())
    EncodeRoute(route, names_cookies, *wire->add_routes());
}

absl::StatusOr<FetchRules> DecodeRules(const v1::Rules& wire) {
  absl::StatusOr<Headers> headers = Decode(wire.origin_headers());
  if (!headers.ok()) return headers.status();
  absl::StatusOr<Headers> credential = Decode(wire.credential());
  if (!credential.ok()) return credential.status();
  std::vector<Route> routes;
  routes.reserve(wire.routes_size());
  for (const v1::Route& route : wire.routes())
    routes.push_back(DecodeRoute(route));
  return FetchRules{RouteTable(std::move(routes)), *std::move(headers),
                    wire.max_object_size(), *std::move(credential),
                    wire.is_metered()};
}

absl::StatusOr<SiteRules> DecodeSite(const v1::Site& wire) {
  absl::StatusOr<FetchRules> rules = DecodeRules(wire.rules());
  if (!rules.ok()) return rules.status();
  SiteRules site{.name = wire.name(),
                 .hosts = DecodeNames(wire.hosts()),
                 .fetch = *std::move(rules),
                 .pushes_everywhere = wire.pushes_everywhere()};
  if (wire.origin().empty()) return site;
  const absl::StatusOr<BaseUrl> origin =
      ParseOriginUrl(wire.origin() + wire.origin_path());
  if (!origin.ok())
    return absl::InvalidArgumentError("a site's origin must be a URL");
  if (!IsHost(wire.origin_host()))
    return absl::InvalidArgumentError("a site's origin_host must be a host");
  site.origin = {*origin, wire.origin_authorities(),
                 Decode(wire.origin_timeout()), wire.origin_host()};
  for (const std::string& text : wire.backends()) {
    const absl::StatusOr<BaseUrl> backend = ParseBaseUrl(text);
    if (!backend.ok())
      return absl::InvalidArgumentError("a site's backend must be a URL");
    site.origin->backends.push_back(*backend);
  }
  return site;
}

}  // namespace

void Encode(const SiteTable& sites, v1::Rules* wire) {
  // An older agent would apply one site's rules to the hosts of all.
  EncodeRules(
      sites.has_only_main()
          ? sites[0].fetch
          : FetchRules{.max_object_size = sites[0].fetch.max_object_size},
      wire);
  for (const SiteRules& site : sites) {
    v1::Site& added = *wire->add_sites();
    added.set_name(site.name);
    EncodeNames(site.hosts, added.mutable_hosts());
    EncodeRules(site.fetch, added.mutable_rules());
    Encode(site.fetch.credential, added.mutable_rules()->mutable_credential());
    added.mutable_rules()->set_is_metered(site.fetch.is_metered);
    added.set_pushes_everywhere(site.pushes_everywhere);
    if (!site.origin) continue;
    const BaseUrl& url = site.origin->url;
    added.set_origin(BaseUrl{url.tls, url.address}.ToString());
    added.set_origin_path(url.path);
    for (const BaseUrl& backend : site.origin->backends)
      added.add_backends(BaseUrl{backend.tls, backend.address}.ToString());
    added.set_origin_host(site.origin->host);
    added.set_origin_authorities(site.origin->authorities);
    Encode(site.origin->timeout, added.mutable_origin_timeout());
  }
}

absl::StatusOr<SiteTable> Decode(const v1::Rules& wire) {
  if (wire.sites().empty()) {
    absl::StatusOr<FetchRules> rules = DecodeRules(wire);
    if (!rules.ok()) return rules.status();
    // An older server pushes everywhere, and would send again what was let go.
    return SiteTable({{.fetch = *std::move(rules), .pushes_everywhere = true}});
  }
  std::vector<SiteRules> sites;
  for (const v1::Site& entry : wire.sites()) {
    absl::StatusOr<SiteRules> site = DecodeSite(entry);
    if (!site.ok()) return site.status();
    if (sites.size() == kMostSites || (!sites.empty() && site->hosts.empty()))
      return absl::InvalidArgumentError(
          absl::StrCat("there may be ", kMostSites,
                       " sites, and only the first may lack hosts"));
    sites.push_back(*std::move(site));
  }
  return SiteTable(std::move(sites));
}

}  // namespace freshet
