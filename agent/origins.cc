#include "agent/origins.h"

#include "absl/strings/str_cat.h"

namespace freshet {

absl::StatusOr<Origins> Origins::Create(
    EventLoop& loop, const std::optional<HttpClientOptions>& own,
    std::shared_ptr<const SiteTable> saved) {
  Origins origins(loop);
  origins.saved_ = std::move(saved);
  if (!own) return origins;
  absl::StatusOr<HttpClient> client = HttpClient::Create(loop, *own);
  if (!client.ok()) return client.status();
  origins.own_ = std::make_unique<HttpClient>(*std::move(client));
  return origins;
}

absl::StatusOr<const HttpClient*> Origins::For(
    const std::shared_ptr<const SiteTable>& sent, absl::string_view host) {
  const std::shared_ptr<const SiteTable>& sites = sent ? sent : saved_;
  const std::optional<size_t> index =
      sites ? sites->IndexOf(host) : std::nullopt;
  if (own_ && (!index || (*sites)[*index].hosts.empty())) return own_.get();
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
  const std::optional<OriginAddress>& origin = (*sites)[*index].origin;
  if (!origin)
    return absl::UnavailableError(
        "this agent needs an --origin, since its parent is too old to name "
        "one");
  absl::StatusOr<const HttpClient*> client = ClientFor(*origin);
  by_site_[*index] = client.value_or(nullptr);
  return client;
}

absl::StatusOr<const HttpClient*> Origins::ClientFor(
    const OriginAddress& origin) {
  const std::string key =
      absl::StrCat(origin.url.ToString(), " ", origin.timeout.count(), " ",
                   origin.authorities);
  if (const auto found = learned_.find(key); found != learned_.end())
    return &found->second;
  absl::StatusOr<HttpClient> client =
      HttpClient::Create(loop_, {.server = origin.url,
                                 .timeout = origin.timeout,
                                 .ca_text = origin.authorities});
  if (!client.ok()) return client.status();
  return &learned_.emplace(key, *std::move(client)).first->second;
}

}  // namespace freshet
