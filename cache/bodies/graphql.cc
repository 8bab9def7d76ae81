#include "cache/bodies/graphql.h"

#include <algorithm>
#include <array>
#include <boost/json/parse.hpp>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "base/json.h"
#include "http/headers.h"
#include "http/percent_encoding.h"
#include "re2/re2.h"

namespace freshet {
namespace {

bool HasKeyword(absl::string_view text) {
  const std::string lower = absl::AsciiStrToLower(text);
  return absl::StrContains(lower, "mutation") ||
         absl::StrContains(lower, "subscription");
}

// For text that may be anything. Every operation has a selection set.
bool LooksLikeWrite(absl::string_view text) {
  return absl::StrContains(text, '{') && MayBeGraphqlWrite(text);
}

std::optional<json::value> ParsedJson(absl::string_view text) {
  json::error_code error;
  json::value value = json::parse({text.data(), text.size()}, error);
  if (error) return std::nullopt;
  return value;
}

// Of a batch, or else the value itself.
template <typename Predicate>
bool AnyMember(const json::value& value, Predicate holds) {
  return value.is_array() ? std::ranges::any_of(value.get_array(), holds)
                          : holds(value);
}

bool HasOnly(const json::object& object,
             absl::Span<const absl::string_view> keys) {
  return std::ranges::all_of(object, [&](const auto& member) {
    return std::ranges::count(keys, absl::string_view(member.key().data(),
                                                      member.key().size())) > 0;
  });
}

// Servers have many names for a persisted query's id, so a GraphQL request may
// have only the standard members.
bool HidesItsOperation(const json::value& request, bool is_graphql_path) {
  if (!request.is_object()) return is_graphql_path;
  const json::object& members = request.get_object();
  const auto has = [&](const char* key) { return members.contains(key); };
  if (!is_graphql_path &&
      std::ranges::none_of(
          std::array{"variables", "operationName", "extensions", "documentId",
                     "doc_id", "queryId"},
          has))
    return false;
  const json::value* extensions = members.if_contains("extensions");
  return TextAt(request, "query").empty() ||
         !HasOnly(members,
                  {"query", "variables", "operationName", "extensions"}) ||
         (extensions != nullptr && !extensions->is_null() &&
          (!extensions->is_object() ||
           !HasOnly(extensions->get_object(), {"clientLibrary"})));
}

// It goes by the text, since parsers differ on which of two members counts.
// REQUIRES: it is valid JSON.
bool HasWritingString(absl::string_view body) {
  static const re2::RE2 kString(R"re(("(?:[^"\\]|\\.)*"))re", re2::RE2::Latin1);
  if (!HasKeyword(body) && !absl::StrContains(body, "\\u")) return false;
  re2::StringPiece rest(body.data(), body.size());
  for (std::string literal;
       re2::RE2::FindAndConsume(&rest, kString, &literal);) {
    const std::optional<json::value> text = ParsedJson(literal);
    if (!text ||
        LooksLikeWrite({text->get_string().data(), text->get_string().size()}))
      return true;
  }
  return false;
}

absl::string_view QueryOf(absl::string_view target) {
  const size_t mark = target.find('?');
  return mark == absl::string_view::npos ? "" : target.substr(mark + 1);
}

bool FormMayWrite(absl::string_view form) {
  const std::vector<absl::string_view> fields =
      absl::StrSplit(form, '&', absl::SkipEmpty());
  return std::ranges::any_of(fields, [](absl::string_view field) {
    return LooksLikeWrite(PercentDecoded(field.substr(field.find('=') + 1)));
  });
}

}  // namespace

// An operation's keyword stands outside all brackets. A schema is not needed to
// see that, and so neither is a parser.
bool MayBeGraphqlWrite(absl::string_view document) {
  static const re2::RE2 kToken(
      R"re((?s)#[\t -~]*(?:[\r\n]|$)|"""(?:\\"""|.)*?"""|"(?:[^"\\\r\n]|\\.)*"|(\w+|[^#"]))re",
      re2::RE2::Latin1);
  if (!HasKeyword(document)) return false;
  re2::StringPiece rest(document.data(), document.size());
  int depth = 0;
  for (std::string token;
       depth >= 0 && re2::RE2::Consume(&rest, kToken, &token);) {
    if (depth == 0 && HasKeyword(token)) return true;
    if (token == "{" || token == "(") ++depth;
    if (token == "}" || token == ")") --depth;
  }
  return !rest.empty() || depth != 0;
}

bool HasGraphqlWriteInQuery(absl::string_view target) {
  return FormMayWrite(QueryOf(target));
}

bool MayBeGraphqlWrite(absl::string_view target, absl::string_view media_type,
                       absl::string_view body) {
  static const re2::RE2 kNamesOperation(
      "(?i)(^|&)[^=&]*(id|hash|query|extensions|%)[^=&]*=");
  const std::string path =
      absl::AsciiStrToLower(target.substr(0, target.find('?')));
  const bool is_graphql_path =
      absl::StrContains(path, "graphql") || absl::StrContains(path, "gql");
  // Some servers prefer the parameters of the URL to those of the body.
  if (HasGraphqlWriteInQuery(target) ||
      (is_graphql_path &&
       re2::RE2::PartialMatch(std::string(QueryOf(target)), kNamesOperation)))
    return true;
  if (body.empty()) return is_graphql_path;
  // Some read JSON, whatever its type.
  if (media_type == "application/graphql")
    return MayBeGraphqlWrite(body) || ParsedJson(body).has_value();
  if (absl::StartsWith(media_type, "multipart/") ||
      (media_type == "application/x-www-form-urlencoded" && FormMayWrite(body)))
    return true;
  const std::optional<json::value> request = ParsedJson(body);
  if (!request)
    return is_graphql_path || absl::EndsWith(media_type, "json") ||
           LooksLikeWrite(body);
  return AnyMember(*request,
                   [&](const json::value& one) {
                     return HidesItsOperation(one, is_graphql_path);
                   }) ||
         HasWritingString(body);
}

bool IsGraphqlFailure(absl::string_view body) {
  // Errors are small, and parsing takes a turn of the loop.
  constexpr size_t kLargestFailure = 256 << 10;
  if (body.size() > kLargestFailure || !absl::StrContains(body, "\"errors\""))
    return false;
  return AnyMember(
      ParsedJson(body).value_or(nullptr), [](const json::value& one) {
        if (ArrayAt(one, "errors").empty()) return false;
        const json::value* data = one.get_object().if_contains("data");
        return (data == nullptr || data->is_null()) &&
               HasOnly(one.get_object(), {"errors", "data", "extensions"});
      });
}

}  // namespace freshet
