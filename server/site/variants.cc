#include "server/site/variants.h"

#include <algorithm>
#include <chrono>
#include <functional>
#include <string>

#include "cache/keys/language.h"

namespace freshet {
namespace {

constexpr size_t kMostLanguageLists = 64;
constexpr size_t kLongestLanguageList = 200;
// Language lists expire, because the origin may add a language.
constexpr Duration kLanguageListLifetime = std::chrono::hours(1);

}  // namespace

VaryNames NamesToVaryOn(const Catalog& catalog, ObjectId id,
                        const Headers& response) {
  VaryNames names = VaryNamesOf(response);
  const VaryNames known = VaryNamesIn(catalog.records().KeyOf(id).variant);
  if (std::ranges::includes(names, known)) return names;
  for (const ObjectId other : catalog.VariantsOf(catalog.UrlOf(id))) {
    if (other == id) continue;
    const std::shared_ptr<const Copy> copy = catalog.records().CopyOf(other);
    names = UnionOf(names, copy ? VaryNamesOf(copy->headers) : known);
    if (std::ranges::includes(names, known)) break;
  }
  return names;
}

std::optional<ObjectId> FindByLanguage(const Catalog& catalog,
                                       const ObjectKey& key) {
  if (!HasLanguageList(key.variant)) return std::nullopt;
  for (const ObjectId id : catalog.VariantsOf(key.url)) {
    const std::shared_ptr<const Copy> copy = catalog.records().CopyOf(id);
    if (copy &&
        IsListedLanguage(copy->language_lists,
                         catalog.records().KeyOf(id).variant, key.variant))
      return id;
  }
  return std::nullopt;
}

std::optional<std::pair<ObjectId, std::shared_ptr<const Copy>>> ShareByLanguage(
    Instant now, const Catalog& catalog, const ObjectKey& key,
    const HttpResponse& response) {
  if (!HasLanguageList(key.variant)) return std::nullopt;
  for (const ObjectId id : catalog.VariantsOf(key.url)) {
    const std::shared_ptr<const Copy> held = catalog.records().CopyOf(id);
    if (!held || !held->IsFresh(now) ||
        held->language_lists.size() >= kMostLanguageLists)
      continue;
    std::optional<std::string> list = SharedLanguageList(
        *held, catalog.records().KeyOf(id).variant, response, key.variant);
    if (!list || list->size() > kLongestLanguageList) continue;
    const auto copy = std::make_shared<Copy>(*held);
    if (copy->language_lists.empty()) copy->language_lists_since = now;
    if (std::ranges::count(copy->language_lists, *list) == 0)
      copy->language_lists.push_back(*std::move(list));
    return std::pair(id, copy);
  }
  return std::nullopt;
}

void InheritLanguageLists(Instant now, const Copy& held, Copy& copy) {
  if (held.language_lists.empty() ||
      now - held.language_lists_since >= kLanguageListLifetime ||
      held.status != copy.status ||
      held.headers.Get("Content-Language") !=
          copy.headers.Get("Content-Language")) {
    return;
  }
  copy.language_lists = held.language_lists;
  copy.language_lists_since = held.language_lists_since;
}

bool VariantAdmission::Admit(const ObjectKey& key) {
  // std::hash is the same in every run, as a simulation needs.
  const size_t hash =
      std::hash<std::string>()(key.url.ToString() + key.variant);
  size_t& slot = seen_[hash % seen_.size()];
  const bool was_seen = slot == hash;
  slot = was_seen ? 0 : hash;
  return was_seen;
}

}  // namespace freshet
