#include "cache/rules/routes.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "http/percent_encoding.h"

namespace freshet {
namespace {

// The letters of RouteTable::MatchesOf.
constexpr char kNoMatch = '-';
constexpr char kMatch = 'y';
constexpr char kMatchAsWritten = 'w';

std::vector<absl::string_view> ParametersOf(absl::string_view target) {
  const size_t mark = target.find('?');
  if (mark == absl::string_view::npos) return {};
  return absl::StrSplit(target.substr(mark + 1), '&');
}

absl::string_view NameOf(absl::string_view parameter) {
  return parameter.substr(0, parameter.find('='));
}

// Some origins take a semicolon to begin another parameter.
bool IsIgnored(absl::string_view parameter, const RouteRules& rules) {
  return MatchesAnyGlob(rules.ignore_query, NameOf(parameter)) &&
         !absl::StrContains(parameter, ';');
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

// For each name, the first route that has it wins.
void Inherit(Headers& merged, const Headers& rule) {
  const Headers earlier = merged;
  for (const auto& [name, value] : rule) {
    if (!earlier.Has(name)) merged.Add(name, value);
  }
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

bool MatchesAnyGlob(const std::vector<std::string>& patterns,
                    absl::string_view text) {
  return std::ranges::any_of(patterns, [&](const std::string& pattern) {
    return MatchesGlob(pattern, text);
  });
}

void RouteRules::StripIgnoredQuery(std::string& target) const {
  const size_t mark = target.find('?');
  if (ignore_query.empty() || mark == std::string::npos) return;
  std::vector<absl::string_view> parameters = ParametersOf(target);
  std::erase_if(parameters, [&](absl::string_view parameter) {
    return IsIgnored(parameter, *this);
  });
  target = absl::StrCat(target.substr(0, parameters.empty() ? mark : mark + 1),
                        absl::StrJoin(parameters, "&"));
}

std::string RouteRules::IgnoredQuery(absl::string_view target) const {
  std::vector<absl::string_view> parameters = ParametersOf(target);
  std::erase_if(parameters, [&](absl::string_view parameter) {
    return !IsIgnored(parameter, *this);
  });
  return absl::StrJoin(parameters, "&");
}

bool RouteRules::Bypasses(absl::string_view target) const {
  if (bypass) return *bypass;
  return !bypass_query.empty() &&
         std::ranges::any_of(
             ParametersOf(target), [&](absl::string_view parameter) {
               return MatchesAnyGlob(bypass_query,
                                     PercentDecoded(NameOf(parameter)));
             });
}

std::string RouteTable::MatchesOf(const Url& url) const {
  std::string matches(routes_.size(), kNoMatch);
  if (routes_.empty()) return matches;
  const std::string path = Canonical(url.path());
  for (size_t i = 0; i < routes_.size(); ++i) {
    const Route& route = routes_[i];
    if (!url.host.empty() && route.host != "*" &&
        !MatchesGlob(route.host, HostName(url.host)))
      continue;
    if (MatchesGlob(route.path, path)) {
      matches[i] = kMatch;
    } else if (path != url.path() && MatchesGlob(route.path, url.path())) {
      matches[i] = kMatchAsWritten;
    }
  }
  return matches;
}

RouteRules RouteTable::For(const Url& url) const {
  RouteRules merged;
  const std::string matches = MatchesOf(url);
  for (size_t i = 0; i < routes_.size(); ++i) {
    const RouteRules& rules = routes_[i].rules;
    // Some origins read the path as it stands. Either reading is enough to
    // bypass.
    if (matches[i] == kMatchAsWritten && rules.bypass == true)
      Inherit(merged.bypass, rules.bypass);
    if (matches[i] != kMatch) continue;
    Inherit(merged.bypass, rules.bypass);
    Inherit(merged.bypass_query, rules.bypass_query);
    Inherit(merged.ignore_query, rules.ignore_query);
    Inherit(merged.ignore_cookies, rules.ignore_cookies);
    Inherit(merged.session_cookies, rules.session_cookies);
    Inherit(merged.key_cookies, rules.key_cookies);
    Inherit(merged.key_device, rules.key_device);
    Inherit(merged.esi, rules.esi);
    Inherit(merged.ignore_headers, rules.ignore_headers);
    Inherit(merged.documents_only, rules.documents_only);
    // Whoever gives a path a lifetime knows what is there.
    if (rules.lifetime && routes_[i].path != "*")
      Inherit(merged.documents_only, std::optional(false));
    Inherit(merged.lifetime, rules.lifetime);
    Inherit(merged.heuristic_lifetime, rules.heuristic_lifetime);
    Inherit(merged.stale_if_error, rules.stale_if_error);
    Inherit(merged.browser_cache_control, rules.browser_cache_control);
    Inherit(merged.weight, rules.weight);
    Inherit(merged.max_stale, rules.max_stale);
    Inherit(merged.mode, rules.mode);
    Inherit(merged.ignore_changes, rules.ignore_changes);
    Inherit(merged.force_lifetime, rules.force_lifetime);
    Inherit(merged.cache_post, rules.cache_post);
    Inherit(merged.send_credential, rules.send_credential);
    Inherit(merged.third_party, rules.third_party);
    Inherit(merged.live, rules.live);
    merged.is_live_by_path |= rules.live == true && routes_[i].path != "*";
    Inherit(merged.response_headers, rules.response_headers);
    Inherit(merged.credential_names, rules.credential_names);
  }
  return merged;
}

}  // namespace freshet
