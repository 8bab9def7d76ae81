#include "cache/keys/router_copies.h"

#include <re2/re2.h>

#include "absl/strings/match.h"
#include "cache/keys/object_key.h"

namespace freshet {

std::string PageName(absl::string_view target) {
  std::string path = CanonicalTarget(target.substr(0, target.find('?')));
  if (path.size() > 1 && path.back() == '/') path.pop_back();
  return path.empty() ? "/" : path;
}

std::vector<std::string> PagesCopiedBy(absl::string_view target) {
  if (!absl::StrContains(target, "_rsc") &&
      !absl::StrContains(target, "/_next/data/"))
    return {};
  static const re2::RE2 kComponents(R"([?&]_rsc($|[=&]))");
  // The base path, the build's id, perhaps a locale, and the page.
  static const re2::RE2 kData(
      R"(^([^?]*)/_next/data/[^/?]+(/[a-z]{2,3}(?:-[A-Za-z0-9]+)*)?)"
      R"((/[^?]*)?\.json($|\?))");
  const re2::StringPiece text(target.data(), target.size());
  if (re2::RE2::PartialMatch(text, kComponents)) return {PageName(target)};
  std::string base;
  std::string locale;
  std::string page;
  if (!re2::RE2::PartialMatch(text, kData, &base, &locale, &page)) return {};
  if (page == "/index") page.clear();
  // The default locale is in the data's path, but not in the page's.
  if (locale.empty()) return {PageName(base + page)};
  return {PageName(base + locale + page), PageName(base + page)};
}

}  // namespace freshet
