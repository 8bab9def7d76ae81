#include "server/site/related_pages.h"

#include <algorithm>
#include <iterator>
#include <optional>
#include <set>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "cache/bodies/differences.h"
#include "cache/keys/tags.h"
#include "server/site/change_filter.h"

namespace freshet {
namespace {

// A tag of more pages says little of any.
constexpr size_t kMostPagesOfATag = 20;
constexpr size_t kMostTags = 16;
constexpr size_t kMostLinks = 16;
// A larger body would hold up the server's thread.
constexpr size_t kLargestSearched = 512 << 10;

std::vector<Url> ChangedLinks(const Url& url, const Copy& before,
                              const Copy& after) {
  if (!absl::StrContains(after.headers.Joined("Content-Type"), "html"))
    return {};
  const std::optional<std::string> old_text =
      PlainBodyOf(before, kLargestSearched);
  const std::optional<std::string> text = PlainBodyOf(after, kLargestSearched);
  if (!old_text || !text) return {};
  std::vector<Url> urls;
  for (const absl::string_view link :
       LinksAtDifferences(*old_text, *text, kMostLinks)) {
    if (std::optional<Url> linked = ResolveReference(
            url, absl::StrReplaceAll(link, {{"&amp;", "&"}, {"&#038;", "&"}})))
      urls.push_back(*std::move(linked));
  }
  return urls;
}

}  // namespace

std::vector<NamedPage> PagesAt(const Catalog& catalog, const RouteTable& routes,
                               std::vector<Url> urls, Naming how) {
  Selector selector{.urls = std::move(urls)};
  selector.StripIgnoredQueries(routes);
  std::vector<NamedPage> pages;
  for (const ObjectId id :
       catalog.Select(selector).value_or(std::vector<ObjectId>()))
    pages.push_back({id, how});
  return pages;
}

std::vector<NamedPage> RelatedPages(const Catalog& catalog,
                                    const RouteTable& routes, const Url& url,
                                    const Copy& before, const Copy& after) {
  // The page's other variants are among them.
  std::vector<Url> links = ChangedLinks(url, before, after);
  links.push_back(url);
  std::vector<NamedPage> pages =
      PagesAt(catalog, routes, std::move(links), Naming::kLinked);
  std::vector<std::string> tags = TagsOf(after.headers);
  tags.resize(std::min(tags.size(), kMostTags));
  for (std::string& tag : tags) {
    for (const ObjectId id :
         catalog.Select({.tags = {std::move(tag)}}, kMostPagesOfATag)
             .value_or(std::vector<ObjectId>()))
      pages.push_back({id, Naming::kTagged});
  }
  return pages;
}

bool NamesItsHost(const std::vector<Url>& urls, const Catalog& catalog) {
  constexpr size_t kMostHosts = 16;
  std::set<absl::string_view> hosts;
  for (const Url& url : urls) {
    if (hosts.size() < kMostHosts) hosts.insert(url.host);
  }
  return std::ranges::any_of(hosts, [&](absl::string_view host) {
    return host.empty() || catalog.SeemsToHave(host);
  });
}

Signal SignalOf(const AcceptedWrites& writes, const Catalog& catalog,
                const RouteTable& routes) {
  Signal signal{.kind = writes.shape.Name(),
                .source = writes.shape.has_session ? SignalSource::kWrite
                                                   : SignalSource::kGuestsWrite,
                .count = writes.count,
                .age = writes.age};
  for (const auto& [how, target] : writes.pages)
    std::ranges::move(PagesAt(catalog, routes, {{writes.host, target}}, how),
                      std::back_inserter(signal.pages));
  return signal;
}

}  // namespace freshet
