#include "net/cache/routes.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "net/http/percent_encoding.h"

namespace freshet {
namespace {

bool MatchesAny(const std::vector<std::string>& globs, absl::string_view text) {
  return std::ranges::any_of(
      globs, [&](const std::string& glob) { return MatchesGlob(glob, text); });
}

// Decodes the path, and removes its empty and dot segments.
std::string Canonical(absl::string_view path) {
  if (!absl::StrContains(path, '%') && !absl::StrContains(path, "//") &&
      !absl::StrContains(path, "/.")) {
    return std::string(path);
  }
  const std::string decoded = PercentDecoded(path);
  std::vector<absl::string_view> segments;
  bool is_folder = false;
  for (const absl::string_view segment : absl::StrSplit(decoded, '/')) {
    is_folder = segment.empty() || segment == "." || segment == "..";
    if (!is_folder) segments.push_back(segment);
    if (segment == ".." && !segments.empty()) segments.pop_back();
  }
  if (is_folder) segments.emplace_back("");
  return absl::StrCat("/", absl::StrJoin(segments, "/"));
}

template <typename T>
void Inherit(std::optional<T>& merged, const std::optional<T>& rule) {
  if (!merged) merged = rule;
}

void Inherit(std::vector<std::string>& merged,
             const std::vector<std::string>& rule) {
  merged.insert(merged.end(), rule.begin(), rule.end());
}

}  // namespace

bool MatchesGlob(absl::string_view pattern, absl::string_view text) {
  const size_t first_star = pattern.find('*');
  if (first_star == absl::string_view::npos) return pattern == text;
  const size_t last_star = pattern.rfind('*');
  if (!absl::ConsumePrefix(&text, pattern.substr(0, first_star)) ||
      !absl::ConsumeSuffix(&text, pattern.substr(last_star + 1))) {
    return false;
  }
  for (const absl::string_view part : absl::StrSplit(
           pattern.substr(first_star, last_star - first_star), '*')) {
    const size_t found = text.find(part);
    if (found == absl::string_view::npos) return false;
    text.remove_prefix(found + part.size());
  }
  return true;
}

bool RouteRules::IgnoresCookie(absl::string_view name) const {
  return MatchesAny(ignore_cookies, name);
}

void RouteRules::StripIgnoredQuery(std::string& target) const {
  const size_t mark = target.find('?');
  if (ignore_query.empty() || mark == std::string::npos) return;
  std::vector<absl::string_view> parameters =
      absl::StrSplit(absl::string_view(target).substr(mark + 1), '&');
  std::erase_if(parameters, [&](absl::string_view parameter) {
    return MatchesAny(ignore_query, parameter.substr(0, parameter.find('=')));
  });
  target = absl::StrCat(target.substr(0, parameters.empty() ? mark : mark + 1),
                        absl::StrJoin(parameters, "&"));
}

RouteRules RouteTable::For(const Url& url) const {
  RouteRules merged;
  if (routes_.empty()) return merged;
  const std::string path = Canonical(url.path());
  for (const auto& [host_glob, path_glob, rules] : routes_) {
    if (!url.host.empty() && !MatchesGlob(host_glob, WithoutPort(url.host))) {
      continue;
    }
    if (MatchesGlob(path_glob, path)) {
      Inherit(merged.bypass, rules.bypass);
      Inherit(merged.ignore_query, rules.ignore_query);
      Inherit(merged.ignore_cookies, rules.ignore_cookies);
      Inherit(merged.esi, rules.esi);
      Inherit(merged.lifetime, rules.lifetime);
      Inherit(merged.weight, rules.weight);
      Inherit(merged.max_stale, rules.max_stale);
      Inherit(merged.mode, rules.mode);
    } else if (rules.bypass == true && MatchesGlob(path_glob, url.path())) {
      // Some origins read the path as it stands. Either reading is enough.
      Inherit(merged.bypass, rules.bypass);
    }
  }
  return merged;
}

}  // namespace freshet
