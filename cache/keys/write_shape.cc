#include "cache/keys/write_shape.h"

#include <algorithm>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"

namespace freshet {
namespace {

constexpr size_t kLongestWord = 24;
// Further down a path, all but the last part usually names a record.
constexpr int kFoldersOfARoute = 3;
constexpr size_t kMostParameters = 4;

bool IsVersion(absl::string_view part) {
  return part.size() == 2 && part[0] == 'v' && absl::ascii_isdigit(part[1]);
}

// Whether a programmer is likely to have chosen it, and not an author or a
// generator of ids.
bool IsFixedWord(absl::string_view part) {
  const auto is_joint = [](char c) { return c == '-' || c == '_'; };
  return part.size() <= kLongestWord &&
         std::ranges::all_of(part,
                             [&](char c) {
                               return absl::ascii_isalpha(c) || is_joint(c) ||
                                      c == '.';
                             }) &&
         std::ranges::count_if(part, absl::ascii_isupper) <= 2 &&
         (std::ranges::count_if(part, is_joint) < 2 ||
          absl::StrContains(part, '.'));
}

std::string PathPattern(absl::string_view path) {
  const std::vector<absl::string_view> parts =
      absl::StrSplit(path, '/', absl::SkipEmpty());
  std::string pattern;
  int folders = 0;
  for (const absl::string_view& part : parts) {
    const bool is_kept =
        IsVersion(part) ||
        ((++folders <= kFoldersOfARoute || &part == &parts.back()) &&
         IsFixedWord(part));
    absl::StrAppend(&pattern, "/", is_kept ? part : "*");
  }
  return absl::EndsWith(path, "/") ? pattern + "/" : pattern;
}

// Unlike a slug, a token has a long run with a digit, or is a UUID.
bool LooksLikeToken(absl::string_view part) {
  constexpr size_t kShortestRun = 12;
  return std::ranges::any_of(std::vector<absl::string_view>(
                                 absl::StrSplit(part, absl::ByAnyChar("-_."))),
                             [](absl::string_view run) {
                               return run.size() >= kShortestRun &&
                                      std::ranges::any_of(run,
                                                          absl::ascii_isdigit);
                             });
}

std::string QueryPattern(absl::string_view query) {
  std::set<absl::string_view> names;
  for (const absl::string_view parameter : absl::StrSplit(query, '&')) {
    // Without an equals sign, it may be a value.
    const size_t equals = parameter.find('=');
    if (equals != absl::string_view::npos && names.size() < kMostParameters &&
        IsFixedWord(parameter.substr(0, equals)))
      names.insert(parameter.substr(0, equals));
  }
  return names.empty() ? "" : "?" + absl::StrJoin(names, "&");
}

}  // namespace

WriteShape WriteShape::Of(absl::string_view method, absl::string_view target,
                          int status, bool has_session) {
  const std::pair<absl::string_view, absl::string_view> parts =
      absl::StrSplit(target, absl::MaxSplits('?', 1));
  return {std::string(method.substr(0, kLongestWord)),
          (PathPattern(parts.first) + QueryPattern(parts.second))
              .substr(0, kLongestPattern),
          status / 100 == 3, has_session};
}

std::string ListedPath(absl::string_view path, bool is_write) {
  path = path.substr(0, std::min(path.find(';'), WriteShape::kLongestPattern));
  if (is_write) return PathPattern(path);
  return absl::StrJoin(absl::StrSplit(path, '/'), "/",
                       [](std::string* text, absl::string_view part) {
                         absl::StrAppend(text,
                                         LooksLikeToken(part) ? "*" : part);
                       });
}

std::string WriteShape::Name() const {
  return absl::StrCat(has_session ? "a " : "a guest's ", method, " to ",
                      pattern, redirects ? " that redirects" : "");
}

}  // namespace freshet
