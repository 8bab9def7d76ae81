#ifndef FRESHET_CACHE_RULES_SITE_TABLE_H_
#define FRESHET_CACHE_RULES_SITE_TABLE_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/string_view.h"
#include "base/time.h"
#include "cache/rules/fetch_rules.h"
#include "net/address.h"

namespace freshet {

inline constexpr size_t kMostSites = 256;

// How an agent reaches a site's origin.
struct OriginAddress {
  BaseUrl url;
  std::string authorities = {};  // In PEM. Empty trusts the system's.
  Duration timeout = std::chrono::seconds(30);
  std::string host = {};  // As in HttpClientOptions.
  std::vector<BaseUrl> backends = {};
};

// What every agent knows of one site.
struct SiteRules {
  std::string name = "default";
  // Globs for hosts without their ports. The main site has none, and takes the
  // hosts that no other site does.
  std::vector<std::string> hosts = {};
  std::optional<OriginAddress> origin =
      std::nullopt;  // Unset from an older server.
  FetchRules fetch = {};
  // Its pushed pages go to every edge, whoever reads them.
  bool pushes_everywhere = false;
};

// The sites of one deployment, and which of them each host belongs to. A host
// that is spelt out comes before any glob, and globs are tried in order.
class SiteTable {
 public:
  // REQUIRES: there is a site, and only the first may be the main one.
  explicit SiteTable(std::vector<SiteRules> sites);

  // `host` may have a port. Nothing if no site takes it.
  std::optional<size_t> IndexOf(absl::string_view host) const {
    return has_only_main() ? 0 : Search(host);
  }
  // The site that has this name, or lists this host.
  std::optional<size_t> Named(absl::string_view text) const;
  // As agents report it, which is empty for the main site, or for none.
  const std::string& ReportedNameOf(absl::string_view host) const {
    static const std::string kMain;
    const std::optional<size_t> index = IndexOf(host);
    return index && !sites_[*index].hosts.empty() ? sites_[*index].name : kMain;
  }
  // For a host of no site, they bypass everything.
  const FetchRules& RulesFor(absl::string_view host) const;
  RouteRules RoutesFor(const Url& url) const {
    return RulesFor(url.host).routes.For(url);
  }

  // Whether every edge keeps the page while it is pushed, read there or not.
  bool IsPushedEverywhere(const Url& url) const;

  bool has_main() const { return sites_.front().hosts.empty(); }
  bool has_only_main() const { return sites_.size() == 1 && has_main(); }
  const SiteRules& operator[](size_t index) const { return sites_[index]; }
  size_t size() const { return sites_.size(); }
  auto begin() const { return sites_.begin(); }
  auto end() const { return sites_.end(); }

 private:
  std::optional<size_t> Search(absl::string_view host) const;

  std::vector<SiteRules> sites_;
  absl::flat_hash_map<std::string, size_t> by_host_;
  std::vector<std::pair<std::string, size_t>> by_glob_;
};

}  // namespace freshet

#endif  // FRESHET_CACHE_RULES_SITE_TABLE_H_
