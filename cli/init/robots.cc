#include "cli/init/robots.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "cache/keys/object_key.h"
#include "cache/rules/routes.h"
#include "http/headers.h"

namespace freshet {

Robots::Robots(absl::string_view text, absl::string_view agent) {
  std::optional<std::vector<Rule>> own;
  bool is_ours = false;
  bool is_for_all = false;
  bool group_has_rules = false;
  absl::ConsumePrefix(&text, "\xEF\xBB\xBF");
  for (const absl::string_view line :
       absl::StrSplit(text, absl::ByAnyChar("\r\n"))) {
    const std::pair<absl::string_view, absl::string_view> parts =
        absl::StrSplit(line.substr(0, line.find('#')), absl::MaxSplits(':', 1));
    const absl::string_view key = absl::StripAsciiWhitespace(parts.first);
    const absl::string_view value = absl::StripAsciiWhitespace(parts.second);
    if (SameName(key, "User-agent")) {
      if (std::exchange(group_has_rules, false)) is_ours = is_for_all = false;
      is_ours = is_ours || SameName(value, agent);
      is_for_all = is_for_all || value == "*";
      if (is_ours && !own) own.emplace();
    } else if (SameName(key, "Sitemap")) {
      sitemaps_.emplace_back(value);
    } else if (IsOneOf(key, {"Allow", "Disallow"})) {
      group_has_rules = true;
      if (value.empty()) continue;
      const Rule rule{std::string(value), SameName(key, "Allow")};
      if (is_ours) own->push_back(rule);
      if (is_for_all) rules_.push_back(rule);
    }
  }
  if (own) rules_ = *std::move(own);
}

bool Robots::Allows(absl::string_view target) const {
  const std::string canonical = CanonicalTarget(target);
  // The longest pattern that matches decides, and Allow wins a tie.
  std::pair<size_t, bool> best(0, true);
  for (const Rule& rule : rules_) {
    std::string glob =
        CanonicalTarget(Url::Normalized("", rule.pattern).target);
    if (absl::EndsWith(glob, "$")) {
      glob.pop_back();
    } else {
      glob += '*';
    }
    if (MatchesGlob(glob, canonical))
      best = std::max(best, {rule.pattern.size(), rule.allows});
  }
  return best.second;
}

}  // namespace freshet
