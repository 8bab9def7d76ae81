#include "cache/rules/directives.h"

#include <re2/re2.h>

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"

namespace freshet {
namespace {

struct Directive {
  explicit Directive(absl::string_view text) {
    const size_t equals = text.find('=');
    name = absl::AsciiStrToLower(text.substr(0, equals));
    if (equals != absl::string_view::npos)
      value = Unquote(text.substr(equals + 1));
  }

  std::string name;
  std::string value;
};

Duration SecondsOrZero(absl::string_view text) {
  return ParseDeltaSeconds(text).value_or(Duration::zero());
}

void KeepShortest(std::optional<Duration>& kept, absl::string_view text) {
  kept = std::min(kept.value_or(Duration::max()), SecondsOrZero(text));
}

void AddNoCache(absl::string_view fields, Directives& directives) {
  directives.no_cache |= SplitList(fields).empty();
  for (const absl::string_view field : SplitList(fields)) {
    // A copy would be wrong without these fields, so no-cache covers all of it.
    directives.no_cache |=
        absl::StartsWithIgnoreCase(field, "Content-") ||
        IsOneOf(field, {"Cache-Control", "Location", "Vary"});
    directives.unshared_fields.emplace_back(field);
  }
}

Directives Interpret(const std::vector<Directive>& list) {
  Directives directives;
  std::optional<Duration> shared_max_age;
  for (const auto& [name, value] : list) {
    if (name == "max-age") KeepShortest(directives.max_age, value);
    if (name == "s-maxage") KeepShortest(shared_max_age, value);
    if (name == "stale-while-revalidate") {
      directives.stale_while_revalidate = SecondsOrZero(value);
    }
    if (name == "stale-if-error")
      directives.stale_if_error = SecondsOrZero(value);
    directives.no_store |= name == "no-store";
    directives.is_private |= name == "private";
    if (name == "no-cache") AddNoCache(value, directives);
    directives.is_public |= name == "public";
    directives.must_revalidate |=
        name == "must-revalidate" || name == "proxy-revalidate";
    directives.must_understand |= name == "must-understand";
    directives.immutable |= name == "immutable";
  }
  directives.browser_max_age = directives.max_age;
  if (shared_max_age) directives.max_age = shared_max_age;
  return directives;
}

// Directives aimed at us by name replace those aimed at every surrogate.
std::optional<Directives> SurrogateControl(const Headers& response) {
  std::vector<Directive> general;
  std::vector<Directive> ours;
  for (const absl::string_view member : response.List("Surrogate-Control")) {
    const std::vector<absl::string_view> parts = SplitList(member, ';');
    if (parts.empty()) continue;
    Directive directive(parts[0]);
    if (directive.name == "content") continue;
    // In max-age=30+600 the second number allows a stale copy. We ignore it.
    directive.value.resize(
        std::min(directive.value.find('+'), directive.value.size()));
    if (parts.size() == 1) {
      general.push_back(std::move(directive));
    } else if (absl::EqualsIgnoreCase(parts[1], kSurrogateName)) {
      ours.push_back(std::move(directive));
    }
  }
  const Directives directives = Interpret(ours.empty() ? general : ours);
  if (!directives.max_age && !directives.no_store && !directives.is_private) {
    return std::nullopt;
  }
  return directives;
}

// By the grammar of RFC 9651, 3.2.
bool IsDictionary(const std::string& text) {
  static const re2::RE2 kDictionary([] {
    const std::string key = "[a-z*][a-z0-9_.*-]*";
    const std::string item = absl::StrCat(
        "(?:",
        absl::StrJoin({R"(-?\d{1,12}\.\d{1,3})", R"(@?-?\d{1,15})",
                       R"("(?:[ !#-\[\]-~]|\\["\\])*")",
                       R"([A-Za-z*][\w!#$%&'*+.^`|~:/-]*)",
                       ":[A-Za-z0-9+/=]*:", R"(\?[01])", R"(%"[ !#-~]*")"},
                      "|"),
        ")");
    const std::string parameters =
        absl::StrCat("(?:; *", key, "(?:=", item, ")?)*");
    const std::string inner_list =
        absl::StrCat(R"(\( *(?:)", item, parameters, "(?: +", item, parameters,
                     R"()* *)?\))");
    const std::string member =
        absl::StrCat(key, "(?:=(?:", item, "|", inner_list, "))?", parameters);
    return absl::StrCat(member, "(?:[ \t]*,[ \t]*", member, ")*");
  }());
  return re2::RE2::FullMatch(text, kDictionary);
}

// A field that is not a dictionary, or is empty, does not count (RFC 9213,
// 2.1).
std::optional<Directives> CdnCacheControl(const Headers& response) {
  if (!response.Has("CDN-Cache-Control") ||
      !IsDictionary(response.Joined("CDN-Cache-Control")))
    return std::nullopt;
  std::vector<Directive> list;
  for (absl::string_view member : response.List("CDN-Cache-Control")) {
    member = member.substr(0, member.find(';'));
    const absl::string_view key = member.substr(0, member.find('='));
    const absl::string_view value = member.substr(key.size());
    if ((key == "max-age" || key == "s-maxage") &&
        (value.empty() || !ParseDeltaSeconds(value.substr(1)))) {
      return std::nullopt;
    }
    if (value != "=?0") list.emplace_back(value == "=?1" ? key : member);
  }
  if (list.empty()) return std::nullopt;
  return Interpret(list);
}

}  // namespace

Directives DirectivesOf(const Headers& response) {
  std::optional<Directives> targeted = SurrogateControl(response);
  if (!targeted) targeted = CdnCacheControl(response);
  if (targeted) {
    targeted->targeted = true;
    return *targeted;
  }
  return CacheControlOf(response);
}

Directives CacheControlOf(const Headers& response) {
  std::vector<Directive> list;
  for (const absl::string_view member : response.List("Cache-Control")) {
    list.emplace_back(member);
  }
  return Interpret(list);
}

std::optional<Duration> ParseDeltaSeconds(absl::string_view text) {
  if (text.empty() || !std::ranges::all_of(text, absl::ascii_isdigit)) {
    return std::nullopt;
  }
  double seconds = 0;
  if (!absl::SimpleAtod(text, &seconds)) return std::nullopt;
  return FromSeconds(seconds);
}

void AnnounceCapabilities(Headers& request) {
  request.Append("Surrogate-Capability",
                 absl::StrCat(kSurrogateName, "=\"Surrogate/1.0 ESI/1.0\""));
}

}  // namespace freshet
