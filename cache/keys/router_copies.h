// On a click, Next.js's router does not load the page, but a copy of its
// content from another URL: with the parameter _rsc, or below /_next/data/. The
// application names only the page in its notices, so they must cover these too.

#ifndef FRESHET_CACHE_KEYS_ROUTER_COPIES_H_
#define FRESHET_CACHE_KEYS_ROUTER_COPIES_H_

#include <string>
#include <vector>

#include "absl/strings/string_view.h"

namespace freshet {

// The canonical path, without a slash at its end. The router mixes its own
// parameters with the page's, so the query cannot count.
std::string PageName(absl::string_view target);

// The PageName of each page that `target` may be a router's copy of. For most
// there is none.
std::vector<std::string> PagesCopiedBy(absl::string_view target);

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_ROUTER_COPIES_H_
