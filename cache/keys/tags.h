// Tags, by which an origin names groups of objects.

#ifndef FRESHET_CACHE_KEYS_TAGS_H_
#define FRESHET_CACHE_KEYS_TAGS_H_

#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "http/headers.h"

namespace freshet {

// The response's tags, from all the headers that origins use for them. Sorted,
// without repeats, and never cut short.
std::vector<std::string> TagsOf(const Headers& response);

// Splits a list of tags at spaces and commas.
std::vector<std::string> SplitTags(absl::string_view list);

// The strings in Cache-Groups or Cache-Group-Invalidation (RFC 9875).
std::vector<std::string> CacheGroups(const Headers& response,
                                     absl::string_view field);

bool IsTagHeader(absl::string_view name);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_TAGS_H_
