#include "server/admin/purge_dialects.h"

#include <algorithm>
#include <array>
#include <iterator>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/value_parsers.h"
#include "cache/keys/shared_request.h"
#include "cache/keys/tags.h"
#include "server/admin/fastly_api.h"

namespace freshet {
namespace {

constexpr absl::string_view kNginxPrefix = "/purge/";

constexpr auto kTagLists = std::to_array<absl::string_view>(
    {"Surrogate-Key", "xkey", "xkey-purge", "xkey-softpurge"});
// Varnish would match these as patterns, so their senders may join tags with
// bars.
constexpr auto kTagAlternatives = std::to_array<absl::string_view>(
    {"Cache-Tags", "Purge-Cache-Tags", "X-Cache-Tags-Pattern"});
constexpr auto kBanConditions =
    std::to_array<std::pair<absl::string_view, Pattern Ban::*>>({
        {"X-Host", &Ban::host},
        {"X-Url", &Ban::target},
        {"X-Content-Type", &Ban::content_type},
        {"X-Cache-Tags", &Ban::tags},
        {"X-Magento-Tags-Pattern", &Ban::tags},
    });

std::string SiteOf(const HttpRequest& request, uint16_t own_port) {
  const std::string host =
      absl::AsciiStrToLower(request.headers.Joined("Host"));
  const absl::string_view name = HostName(host);
  const bool is_address =
      absl::StartsWith(name, "[") || std::ranges::all_of(name, [](char c) {
        return absl::ascii_isdigit(c) || c == '.';
      });
  const bool is_ours = is_address || name == "localhost" ||
                       absl::EndsWith(host, absl::StrCat(":", own_port));
  return is_ours ? "" : host;
}

bool HasAnyOf(absl::string_view text, absl::string_view characters) {
  return text.find_first_of(characters) != absl::string_view::npos;
}

absl::Status AddCondition(absl::string_view name, absl::string_view expression,
                          Pattern Ban::*member, Selector& selector) {
  // An empty pattern matches everything, which is seldom what was meant.
  if (expression.empty())
    return BadValue(name, "", "use .* to match everything");
  absl::StatusOr<Pattern> pattern = Pattern::Compile(expression);
  if (!pattern.ok())
    return BadValue(name, expression, pattern.status().message());
  if (!selector.ban) selector.ban.emplace();
  (*selector.ban).*member = *std::move(pattern);
  return absl::OkStatus();
}

absl::Status AddTags(absl::string_view name, absl::string_view value,
                     Selector& selector) {
  std::vector<std::string> tags = SplitTags(value);
  if (IsOneOf(name, kTagAlternatives)) {
    if (HasAnyOf(value, "^$(*") ||
        (absl::EndsWithIgnoreCase(name, "-Pattern") &&
         HasAnyOf(value, "[\\+?"))) {
      // Such a pattern may expect spaces between the tags, where we have
      // commas.
      return AddCondition(
          name, absl::StrReplaceAll(value, {{"\\s", ","}, {" ", ","}}),
          &Ban::tags, selector);
    }
    tags = SplitTags(absl::StrReplaceAll(value, {{"|", " "}}));
  }
  if (tags.empty()) return BadValue(name, value, "give at least one tag");
  std::ranges::move(tags, std::back_inserter(selector.tags));
  return absl::OkStatus();
}

// Adds the tags and patterns that the headers give. They apply to every host,
// since their senders address the cache itself, by whatever name it has.
absl::Status ReadConditions(const Headers& headers, Selector& selector) {
  absl::Status status;
  for (const auto& [name, value] : headers) {
    if (IsOneOf(name, kTagLists) || IsOneOf(name, kTagAlternatives))
      status.Update(AddTags(name, value, selector));
  }
  for (const auto& [name, member] : kBanConditions) {
    if (const std::optional<absl::string_view> expression = headers.Get(name))
      status.Update(AddCondition(name, *expression, member, selector));
  }
  return status;
}

// Whether the name of a header that we do not know suggests that it says what
// to purge. Senders of such headers mostly use "/" as the path, which makes
// weaker hints count.
bool SeemsToSelect(absl::string_view name, bool is_for_root) {
  if (IsOneOf(name, {"X-Purge-Method", "Fastly-Soft-Purge"})) return false;
  const std::vector<absl::string_view> words =
      absl::StrSplit(name, absl::ByAnyChar("-_"));
  const auto has = [&](absl::Span<const absl::string_view> hints) {
    return std::ranges::any_of(
        words, [&](absl::string_view word) { return IsOneOf(word, hints); });
  };
  // Credentials, and the headers of proxies and tracers, select nothing.
  if (has({"auth", "password", "secret", "token", "datadog", "envoy",
           "forwarded", "original"}))
    return false;
  if (has({"ban", "channel", "expression", "groups", "invalidate",
           "invalidates", "invalidation", "keys", "pattern", "pool", "regex",
           "regexp", "tag", "tags", "wildcard"}))
    return true;
  if (has({"purge"})) return !has({"key"});
  return is_for_root && absl::StartsWithIgnoreCase(name, "X-") &&
         has({"cache", "match", "path", "paths", "prefix", "surrogate", "url",
              "urls"});
}

// For a request with no known tag or pattern header: returns an error if it
// seems to select by more than its path.
absl::Status CheckSelectsOnlyByPath(const HttpRequest& request) {
  const bool is_for_root = request.target == "/";
  const std::string method = request.headers.Joined("X-Purge-Method");
  if (request.method == "PURGEKEYS" || SameName(method, "tags") ||
      (request.method == "BAN" && (is_for_root || request.target == "/tags"))) {
    return absl::InvalidArgumentError(
        "no tags or patterns are given; use Cache-Tags, X-Cache-Tags-Pattern, "
        "xkey-purge or X-Url");
  }
  if (!IsOneOf(method, {"", "default", "exact", "regex"}))
    return BadValue("X-Purge-Method", method,
                    "use default, exact, regex or tags");
  for (const Headers::Line& field : request.headers) {
    if (SeemsToSelect(field.name, is_for_root))
      return absl::InvalidArgumentError(
          absl::StrCat("the header ", field.name.substr(0, 100),
                       " is not understood; give tags in Surrogate-Key, or a "
                       "pattern in X-Url"));
  }
  if (is_for_root && !request.body.empty())
    return absl::InvalidArgumentError(
        "a body is not understood here; send JSON to /api/purge");
  return absl::OkStatus();
}

// Patterns are also tried on canonical targets, whose escapes are in upper
// case.
std::string WithUpperCaseEscapes(absl::string_view pattern) {
  std::string upper(pattern);
  for (size_t i = 0; i + 2 < upper.size(); ++i) {
    if (upper[i] != '%' || !absl::ascii_isxdigit(upper[i + 1]) ||
        !absl::ascii_isxdigit(upper[i + 2]))
      continue;
    for (const size_t digit : {i + 1, i + 2})
      upper[digit] = absl::ascii_toupper(upper[digit]);
  }
  return upper;
}

// A path is a URL, a glob with * in it, or a regular expression.
absl::Status AddPath(absl::string_view path, bool may_be_regex,
                     Selector& selector) {
  constexpr absl::string_view kRegexSigns = "*+()[]{}|^$\\";
  const bool is_regex = absl::StrContains(path, ".*") ||
                        (may_be_regex && HasAnyOf(path, kRegexSigns.substr(1)));
  absl::string_view start = path;
  const bool is_open_ended = absl::ConsumeSuffix(&start, is_regex ? ".*" : "*");
  const bool is_literal = !HasAnyOf(start, is_regex ? kRegexSigns : "*");
  // Senders escape nothing, so what looks like a pattern may be a literal path,
  // and is purged as one too.
  (is_open_ended ? selector.prefixes : selector.urls)
      .push_back(Url::Normalized(selector.host, start));
  if (is_literal) return absl::OkStatus();
  const std::string expression =
      is_regex
          ? std::string(path)
          : absl::StrCat("\\Q", absl::StrReplaceAll(path, {{"*", "\\E.*\\Q"}}),
                         "\\E$");
  return AddCondition("the path",
                      absl::StrCat("^", WithUpperCaseEscapes(expression)),
                      &Ban::target, selector);
}

absl::StatusOr<Selector> SelectByTarget(const HttpRequest& request,
                                        const std::string& site) {
  absl::Status status = CheckSelectsOnlyByPath(request);
  Selector selector{.host = site};
  std::string path = request.target;
  if (path == "/purgeall" || (request.method == "BAN" && path == "/site"))
    path = "/*";
  if (absl::StartsWith(path, kNginxPrefix)) {
    // With PURGE, the site may really have such a page.
    if (request.method != "GET") status.Update(AddPath(path, false, selector));
    path.erase(0, kNginxPrefix.size() - 1);
  }
  const bool says_regex =
      SameName(request.headers.Joined("X-Purge-Method"), "regex");
  // Such an expression is anchored at its start only.
  if (says_regex && !absl::EndsWith(path, ".*") && !absl::EndsWith(path, "$"))
    path += ".*";
  status.Update(AddPath(path, says_regex || request.method == "BAN", selector));
  if (!status.ok()) return status;
  return selector;
}

}  // namespace

bool IsDialectPurge(const HttpRequest& request) {
  return IsPurgeMethod(request.method) || IsFastlyPurge(request) ||
         (request.method == "GET" &&
          (absl::StartsWith(request.target, kNginxPrefix) ||
           request.target == "/purgeall"));
}

absl::StatusOr<DialectPurge> ParseDialectPurge(const HttpRequest& request,
                                               uint16_t own_port) {
  const Headers& headers = request.headers;
  DialectPurge purge{
      .selector = {},
      .soft = headers.Get("Fastly-Soft-Purge") == "1" ||
              (headers.Has("xkey-softpurge") && !headers.Has("xkey-purge"))};
  if (IsFastlyPurge(request)) return ParseFastlyPurge(request, purge.soft);
  if (absl::Status status = ReadConditions(headers, purge.selector);
      !status.ok()) {
    return status;
  }
  purge.host = SiteOf(request, own_port);
  if (purge.selector.DependsOnResponse()) return purge;
  absl::StatusOr<Selector> selector = SelectByTarget(request, purge.host);
  if (!selector.ok()) return selector.status();
  purge.selector = *std::move(selector);
  return purge;
}

}  // namespace freshet
