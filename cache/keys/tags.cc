#include "cache/keys/tags.h"

#include <algorithm>
#include <array>
#include <iterator>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"

namespace freshet {
namespace {

constexpr auto kTagHeaders = std::to_array<absl::string_view>(
    {"Surrogate-Key", "xkey", "Cache-Tag", "Cache-Tags", "X-Cache-Tags",
     "X-Magento-Tags", "Purge-Cache-Tags"});

}  // namespace

std::vector<std::string> TagsOf(const Headers& response) {
  std::vector<std::string> tags = CacheGroups(response, "Cache-Groups");
  for (const auto& [name, value] : response) {
    if (IsTagHeader(name)) {
      std::ranges::move(SplitTags(value), std::back_inserter(tags));
    }
  }
  std::ranges::sort(tags);
  tags.erase(std::unique(tags.begin(), tags.end()), tags.end());
  return tags;
}

std::vector<std::string> SplitTags(absl::string_view list) {
  return absl::StrSplit(list, absl::ByAnyChar(" \t,"), absl::SkipEmpty());
}

std::vector<std::string> CacheGroups(const Headers& response,
                                     absl::string_view field) {
  std::vector<std::string> groups;
  for (const absl::string_view member : response.List(field)) {
    const std::vector<absl::string_view> parts = SplitList(member, ';');
    if (!parts.empty()) groups.push_back(Unquote(parts[0]));
  }
  return groups;
}

bool IsTagHeader(absl::string_view name) {
  static constexpr NameSet kSet(kTagHeaders);
  return kSet.Has(name);
}

}  // namespace freshet
