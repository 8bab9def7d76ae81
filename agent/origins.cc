#include "agent/origins.h"

#include "absl/strings/str_cat.h"

namespace freshet {

absl::StatusOr<Origins> Origins::Create(
    EventLoop& loop, const std::optional<HttpClientOptions>& own) {
  Origins origins(loop);
  origins.own_ = own;
  if (!own) return origins;
  const absl::StatusOr<const HttpClient*> client = origins.ClientFor(*own);
  if (!client.ok()) return client.status();
  origins.own_client_ = *client;
  return origins;
}

absl::StatusOr<const HttpClient*> Origins::For(
    const std::shared_ptr<const SiteTable>& sites, absl::string_view host) {
  const std::optional<size_t> index =
      sites ? sites->IndexOf(host) : std::nullopt;
  if (own_ && !index) return own_client_;
  if (!sites)
    return absl::UnavailableError(
        "this agent has no --origin, and has not yet reached a server that "
        "names one");
  if (!index) return absl::NotFoundError("no site has this host");
  if (sites != sites_) {
    sites_ = sites;
    by_site_.assign(sites->size(), nullptr);
  }
  if (by_site_[*index] != nullptr) return by_site_[*index];
  const absl::StatusOr<HttpClientOptions> options =
      OptionsFor((*sites)[*index]);
  if (!options.ok()) return options.status();
  absl::StatusOr<const HttpClient*> client = ClientFor(*options);
  by_site_[*index] = client.value_or(nullptr);
  return client;
}

absl::StatusOr<HttpClientOptions> Origins::OptionsFor(
    const SiteRules& site) const {
  const std::optional<OriginAddress>& named = site.origin;
  if (own_ && site.hosts.empty()) {
    HttpClientOptions options = *own_;
    if (named && options.host.empty()) options.host = named->host;
    if (named && options.backends.empty() &&
        named->url.ToString() == options.server.ToString())
      options.backends = named->backends;
    options.localizes_links = site.fetch.routes.HasThirdParty();
    return options;
  }
  if (!named)
    return absl::UnavailableError(
        "this agent needs an --origin, since its parent is too old to name "
        "one");
  return HttpClientOptions{.server = named->url,
                           .timeout = named->timeout,
                           .ca_text = named->authorities,
                           .host = named->host,
                           .localizes_links = site.fetch.routes.HasThirdParty(),
                           .backends = named->backends};
}

absl::StatusOr<const HttpClient*> Origins::ClientFor(
    const HttpClientOptions& options) {
  std::string key =
      absl::StrCat(options.server.ToString(), " ", options.host, " ",
                   options.timeout.count(), " ", options.localizes_links,
                   options.ca_file, " ", options.ca_text);
  for (const BaseUrl& backend : options.backends)
    absl::StrAppend(&key, " ", backend.ToString());
  if (const auto found = clients_.find(key); found != clients_.end())
    return &found->second;
  absl::StatusOr<HttpClient> client = HttpClient::Create(loop_, options);
  if (!client.ok()) return client.status();
  return &clients_.emplace(key, *std::move(client)).first->second;
}

}  // namespace freshet
