#include "server/catalog.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "net/cache/tags.h"

namespace freshet {

void Catalog::Add(ObjectId id, ObjectKey key, const Headers& request) {
  if (id >= entries_.size()) entries_.resize(id + 1);
  entries_[id].varied = VariedHeaders(VaryNamesIn(key.variant), request);
  entries_[id].key = std::make_shared<const ObjectKey>(std::move(key));
  index_.emplace(entries_[id].key.get(), id);
  entries_[id].place = order_.Add(id, 0);
  Weigh(id);
}

void Catalog::Weigh(ObjectId id) {
  // The scheduler's record, the plan's, ours, and a few agents' subscriptions.
  constexpr size_t kBytesPerObject = 1500;
  constexpr size_t kBytesPerIndexedName = 150;
  const Entry& entry = entries_[id];
  size_t bytes =
      kBytesPerObject + entry.key->size() + entry.varied.MemoryBytes();
  if (entry.copy)
    bytes += entry.copy->body->size() + entry.copy->headers.MemoryBytes();
  for (const std::string& tag : entry.tags)
    bytes += kBytesPerIndexedName + 2 * tag.size();
  for (const Url& url : entry.fragments)
    bytes += kBytesPerIndexedName + 2 * url.target.size();
  order_.Resize(entry.place, bytes);
}

std::vector<ObjectId> Catalog::TakeTagsUnknown() {
  const absl::btree_set<ObjectId> ids = std::exchange(tags_unknown_, {});
  return {ids.begin(), ids.end()};
}

void Catalog::Remove(ObjectId id) {
  DropCopy(id);
  SetTags(id, {});
  SetFragments(id, {});
  index_.erase(entries_[id].key.get());
  order_.Remove(entries_[id].place);
  tags_unknown_.erase(id);
  entries_[id] = {};
}

void Catalog::SetCopy(ObjectId id, std::shared_ptr<const Copy> copy) {
  DropCopy(id);
  SetTags(id, TagsOf(copy->headers));
  tags_unknown_.erase(id);
  body_bytes_ += copy->body->size();
  entries_[id].copy = std::move(copy);
  Weigh(id);
}

void Catalog::DropCopy(ObjectId id) {
  if (const auto copy = std::exchange(entries_[id].copy, nullptr)) {
    body_bytes_ -= copy->body->size();
    Weigh(id);
  }
}

void Catalog::SetTags(ObjectId id, std::vector<std::string> tags) {
  std::vector<std::string>& current = entries_[id].tags;
  if (tags == current) return;
  for (const std::string& tag : current) {
    const auto found = tagged_.find(tag);
    found->second.erase(id);
    if (found->second.empty()) tagged_.erase(found);
  }
  current = std::move(tags);
  for (const std::string& tag : current) tagged_[tag].insert(id);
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
  count(std::exchange(entries_[id].fragments, std::move(fragments)), -1);
}

Catalog::Inclusion Catalog::InclusionOf(const Url& url) const {
  const auto found = included_.find(url);
  return found == included_.end() ? Inclusion() : found->second;
}

std::optional<ObjectId> Catalog::Find(const ObjectKey& key) const {
  const auto found = index_.find(&key);
  return found == index_.end() ? std::nullopt : std::optional(found->second);
}

ObjectKey Catalog::KeyFor(const Url& url, const Headers& request) const {
  const auto first = index_.lower_bound(IndexKey(url.target, url.host, ""));
  if (first == index_.end() || first->first->url != url) return {url};
  return {url, VariantOf(VaryNamesIn(first->first->variant), request)};
}

std::vector<ObjectId> Catalog::VariantsOf(const Url& url) const {
  std::vector<ObjectId> ids;
  for (auto it = index_.lower_bound(IndexKey(url.target, url.host, ""));
       it != index_.end() && it->first->url == url; ++it) {
    ids.push_back(it->second);
  }
  return ids;
}

void Catalog::SelectByUrl(const Url& url, bool is_prefix,
                          std::vector<ObjectId>& ids) const {
  for (auto it = index_.lower_bound(IndexKey(url.target, "", ""));
       it != index_.end(); ++it) {
    const std::string& target = it->first->url.target;
    if (is_prefix ? !absl::StartsWith(target, url.target)
                  : target != url.target) {
      break;
    }
    if (IsOnHost(it->first->url, url.host)) ids.push_back(it->second);
  }
}

std::vector<ObjectId> Catalog::Select(const Selector& selector) const {
  std::vector<ObjectId> ids;
  for (const Url& url : selector.urls) SelectByUrl(url, false, ids);
  for (const Url& prefix : selector.prefixes) SelectByUrl(prefix, true, ids);
  for (const std::string& tag : selector.tags) {
    const auto found = tagged_.find(tag);
    if (found == tagged_.end()) continue;
    for (const ObjectId id : found->second) {
      if (IsOnHost(entries_[id].key->url, selector.host)) ids.push_back(id);
    }
  }
  if (selector.ban) {
    ForEach([&](ObjectId id) {
      const Entry& entry = entries_[id];
      const absl::string_view type =
          entry.copy ? entry.copy->headers.Get("Content-Type").value_or("")
                     : "";
      if (selector.MatchesResponse({entry.key->url, entry.tags, type})) {
        ids.push_back(id);
      }
    });
  }
  std::ranges::sort(ids);
  ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
  return ids;
}

void Catalog::ForEach(absl::FunctionRef<void(ObjectId)> visit) const {
  for (const auto& entry : index_) visit(entry.second);
}

}  // namespace freshet
