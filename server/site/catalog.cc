#include "server/site/catalog.h"

#include <algorithm>
#include <utility>

#include "absl/strings/string_view.h"
#include "base/check.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/router_copies.h"
#include "cache/keys/tags.h"

namespace freshet {

void Catalog::Add(ObjectId id, const ObjectKey& key, const Headers& request) {
  records_.Add(id, key, RefreshHeaders(VaryNamesIn(key.variant), request));
  const bool is_new = index_.insert(id).second;
  FRESHET_CHECK(is_new);
  if (std::string canonical = CanonicalTarget(key.url.target);
      canonical != key.url.target)
    respelt_.emplace(std::move(canonical), id);
  for (std::string& page : PagesCopiedBy(key.url.target))
    router_copies_.emplace(std::move(page), id);
  if (id >= entries_.size()) entries_.resize(id + 1);
  Entry& entry = entries_[id];
  entry.place = order_.Add(id, 0);
  ++entry.generation;
  entry.noticed = false;
  entry.untried = false;
  entry.identical = false;
  Weigh(id, {});
}

void Catalog::Weigh(ObjectId id, const std::vector<std::string>& tags) {
  // The scheduler's record, a replan's, our indexes, and a few agents'
  // subscriptions.
  constexpr size_t kBytesPerObject = 600;
  constexpr size_t kBytesPerIndexedName = 150;
  size_t bytes = kBytesPerObject + records_.MemoryBytesOf(id);
  const absl::string_view target = records_.KeyOf(id).target;
  if (!respelt_.empty() && CanonicalTarget(target) != target)
    bytes += kBytesPerIndexedName + target.size();
  if (!router_copies_.empty())
    bytes +=
        PagesCopiedBy(target).size() * (kBytesPerIndexedName + target.size());
  for (const std::string& tag : tags)
    bytes += kBytesPerIndexedName + tag.size();
  if (const auto found = fragments_.find(id); found != fragments_.end()) {
    for (const Url& url : found->second)
      bytes += kBytesPerIndexedName + 2 * url.target.size();
  }
  order_.Resize(entries_[id].place, bytes);
}

void Catalog::Remove(ObjectId id) {
  IndexTags(id, {});
  SetFragments(id, {});
  if (!respelt_.empty())
    respelt_.erase({CanonicalTarget(records_.KeyOf(id).target), id});
  for (std::string& page : PagesCopiedBy(records_.KeyOf(id).target))
    router_copies_.erase({std::move(page), id});
  index_.erase(id);
  order_.Remove(entries_[id].place);
  tags_unknown_.erase(id);
  records_.Remove(id);
}

void Catalog::SetCopy(ObjectId id, const std::shared_ptr<const Copy>& copy,
                      bool is_pushed) {
  const std::vector<std::string> tags = TagsOf(copy->headers);
  IndexTags(id, tags);
  tags_unknown_.erase(id);
  entries_[id].untried = false;
  records_.Set(id, tags, copy, is_pushed);
  Weigh(id, tags);
}

void Catalog::DropCopy(ObjectId id) {
  const std::vector<std::string> tags = records_.TagsOf(id);
  records_.Set(id, tags, nullptr);
  Weigh(id, tags);
}

void Catalog::IndexTags(ObjectId id, const std::vector<std::string>& tags) {
  const std::vector<std::string> before = records_.TagsOf(id);
  if (tags == before) return;
  for (const std::string& tag : before) {
    const auto found = tagged_.find(tag);
    found->second.erase(id);
    if (found->second.empty()) tagged_.erase(found);
  }
  for (const std::string& tag : tags) tagged_[tag].insert(id);
}

void Catalog::SetFragments(ObjectId id, std::vector<Url> fragments) {
  const auto count = [this](const std::vector<Url>& urls, int step) {
    for (const Url& url : urls) {
      Inclusion& inclusion = included_[url];
      inclusion.pages += step;
      if (urls.size() > 1) inclusion.pages_with_others += step;
      if (inclusion.pages == 0) included_.erase(url);
    }
  };
  count(fragments, 1);
  if (const auto before = fragments_.extract(id); !before.empty())
    count(before.mapped(), -1);
  if (!fragments.empty()) fragments_[id] = std::move(fragments);
}

KeyRef Catalog::KeyOf(ObjectId id) const {
  const KeyView key = records_.KeyOf(id);
  return std::make_shared<NumberedKey>(
      NumberedKey{{key.url(), std::string(key.variant)}, SerialOf(id)});
}

bool Catalog::SeemsToHave(absl::string_view host) const {
  constexpr ObjectId kMostTried = 5000;
  for (ObjectId id = 0; id < std::min(id_limit(), kMostTried); ++id) {
    if (records_.Has(id) && SameHostName(records_.KeyOf(id).host, host))
      return true;
  }
  return false;
}

std::vector<Url> Catalog::FragmentsOf(ObjectId id) const {
  const auto found = fragments_.find(id);
  return found == fragments_.end() ? std::vector<Url>() : found->second;
}

Catalog::Inclusion Catalog::InclusionOf(const Url& url) const {
  const auto found = included_.find(url);
  return found == included_.end() ? Inclusion() : found->second;
}

std::optional<ObjectId> Catalog::Find(const ObjectKey& key) const {
  const auto found = index_.find(KeyView::Of(key));
  return found == index_.end() ? std::nullopt : std::optional(*found);
}

ObjectKey Catalog::KeyFor(const Url& url, const Headers& request) const {
  const auto first = index_.lower_bound(KeyView{url.target, url.host});
  if (first == index_.end() || !records_.KeyOf(*first).Is(url))
    return {url, VariantOf({}, request)};
  return {url, VariantOf(VaryNamesIn(records_.KeyOf(*first).variant), request)};
}

std::vector<ObjectId> Catalog::VariantsOf(const Url& url) const {
  std::vector<ObjectId> ids;
  for (auto it = index_.lower_bound(KeyView{url.target, url.host});
       it != index_.end() && records_.KeyOf(*it).Is(url); ++it) {
    ids.push_back(*it);
  }
  return ids;
}

std::optional<std::vector<ObjectId>> Catalog::Select(const Selector& selector,
                                                     size_t most) const {
  if (selector.ban && id_limit() > most) return std::nullopt;
  std::vector<ObjectId> ids;
  size_t seen = 0;
  const auto take = [&](ObjectId id, absl::string_view host) {
    if (host.empty() || SameHostName(records_.KeyOf(id).host, host))
      ids.push_back(id);
    return ++seen <= most;
  };
  selector.ForEachByTarget(
      index_, [](const std::string& target) { return KeyView{target}; },
      [&](ObjectId id) { return records_.KeyOf(id).target; }, take);
  const auto take_named = [&](const Selector& names, const NameIndex& index) {
    names.ForEachByTarget(
        index,
        [](const std::string& target) { return std::pair(target, ObjectId()); },
        [](const auto& entry) -> absl::string_view { return entry.first; },
        [&](const auto& entry, absl::string_view host) {
          return take(entry.second, host);
        });
  };
  if (!respelt_.empty()) take_named(selector, respelt_);
  if (!router_copies_.empty()) {
    Selector pages{.prefixes = selector.prefixes};
    // A prefix that ends in a slash may be a page too.
    for (const std::vector<Url>* list : {&selector.urls, &selector.prefixes}) {
      for (const Url& url : *list)
        pages.urls.push_back({url.host, PageName(url.target)});
    }
    take_named(pages, router_copies_);
  }
  for (const std::string& tag : selector.tags) {
    const auto found = tagged_.find(tag);
    if (found == tagged_.end()) continue;
    for (const ObjectId id : found->second) {
      if (!take(id, selector.host)) break;
    }
  }
  if (seen > most) return std::nullopt;
  for (ObjectId id = 0; selector.ban && id < id_limit(); ++id) {
    if (records_.Has(id) &&
        selector.MatchesResponse(
            {UrlOf(id), records_.TagsOf(id), records_.ContentTypeOf(id)}))
      ids.push_back(id);
  }
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  return ids;
}

bool Catalog::IsInRangeOf(const Selector& selector, ObjectId id) const {
  const KeyView key = records_.KeyOf(id);
  const auto has_prefix = [&](const Url& prefix) {
    if (!prefix.host.empty() && !SameHostName(key.host, prefix.host))
      return false;
    const auto is_page = [&](const std::string& page) {
      return page.starts_with(prefix.target) || page == PageName(prefix.target);
    };
    return absl::StartsWith(key.target, prefix.target) ||
           (!respelt_.empty() &&
            CanonicalTarget(key.target).starts_with(prefix.target)) ||
           (!router_copies_.empty() &&
            std::ranges::any_of(PagesCopiedBy(key.target), is_page));
  };
  return std::ranges::any_of(selector.prefixes, has_prefix) ||
         (selector.DependsOnResponse() &&
          selector.MatchesResponse(
              {key.url(), records_.TagsOf(id),
               selector.ban ? records_.ContentTypeOf(id) : ""}));
}

void Catalog::ForEach(absl::FunctionRef<void(ObjectId)> visit) const {
  for (const ObjectId id : index_) visit(id);
}

}  // namespace freshet
