// Browsers send hundreds of Accept-Language lists to a site that has three
// languages. Only the origin knows which list gets which, so each list is
// fetched once, and lists that got the same response then share a copy.

#ifndef FRESHET_CACHE_KEYS_LANGUAGE_H_
#define FRESHET_CACHE_KEYS_LANGUAGE_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "cache/copy.h"
#include "http/message.h"

namespace freshet {

// Whether the variant has an Accept-Language list, and so could share a copy.
bool HasLanguageList(absl::string_view variant);

// Whether the variant `wanted` differs from `variant` only in its
// Accept-Language list, and `lists` covers that list.
bool IsListedLanguage(const std::vector<std::string>& lists,
                      absl::string_view variant, absl::string_view wanted);

// The origin gave `response` to a request with the variant `asked`. If it is in
// the same language as `copy`, which is stored under `variant`, returns the
// entry to add to the copy's `language_lists`. The bodies must be equal, unless
// both lists have the same first choice and Content-Language matches it. If
// Content-Language matches the first choice, the entry is like "de *" and
// covers every list that starts with that choice.
std::optional<std::string> SharedLanguageList(const Copy& copy,
                                              absl::string_view variant,
                                              const HttpResponse& response,
                                              absl::string_view asked);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_LANGUAGE_H_
