#include "cache/rules/site_table.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "base/check.h"

namespace freshet {

SiteTable::SiteTable(std::vector<SiteRules> sites) : sites_(std::move(sites)) {
  FRESHET_CHECK(!sites_.empty());
  for (size_t index = 0; index < sites_.size(); ++index) {
    FRESHET_CHECK(index == 0 || !sites_[index].hosts.empty());
    for (const std::string& host : sites_[index].hosts) {
      if (absl::StrContains(host, '*')) {
        by_glob_.emplace_back(host, index);
      } else {
        by_host_.emplace(host, index);
      }
    }
  }
}

std::optional<size_t> SiteTable::Search(absl::string_view host) const {
  const absl::string_view name = HostName(host);
  if (const auto found = by_host_.find(name); found != by_host_.end())
    return found->second;
  for (const auto& [glob, index] : by_glob_) {
    if (MatchesGlob(glob, name)) return index;
  }
  return has_main() ? std::optional<size_t>(0) : std::nullopt;
}

std::optional<size_t> SiteTable::Named(absl::string_view text) const {
  const std::string name = absl::AsciiStrToLower(text);
  if (const auto found = std::ranges::find(sites_, name, &SiteRules::name);
      found != sites_.end())
    return found - sites_.begin();
  const std::optional<size_t> index = Search(name);
  // A site that takes any host would take a misspelt name too.
  if (!index || sites_[*index].hosts.empty() ||
      std::ranges::count(sites_[*index].hosts, "*") > 0)
    return std::nullopt;
  return index;
}

const FetchRules& SiteTable::RulesFor(absl::string_view host) const {
  static const FetchRules kForNoSite{
      .routes = RouteTable({{.rules = {.bypass = true}}})};
  const std::optional<size_t> index = IndexOf(host);
  return index ? sites_[*index].fetch : kForNoSite;
}

bool SiteTable::IsPushedEverywhere(const Url& url) const {
  const std::optional<size_t> index = IndexOf(url.host);
  return index && (sites_[*index].pushes_everywhere ||
                   sites_[*index].fetch.routes.For(url).mode == Mode::kPush);
}

}  // namespace freshet
