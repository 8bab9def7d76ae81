#include "server/admin/fastly_api.h"

#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "base/check.h"
#include "base/json.h"
#include "base/value_parsers.h"
#include "cache/keys/tags.h"
#include "http/percent_encoding.h"

namespace freshet {
namespace {

// Clients only log a purge's id, so a constant will do.
constexpr const char* kPurgeId = "freshet";

// Some clients join an endpoint that ends in a slash to a path that starts with
// one.
absl::string_view RouteOf(const HttpRequest& request) {
  absl::string_view route = request.target;
  while (absl::ConsumePrefix(&route, "/")) {
  }
  return route;
}

// Splits a route into "service", the service id, the action, and the rest.
std::vector<absl::string_view> PartsOf(absl::string_view route) {
  return absl::StrSplit(route.substr(0, route.find('?')),
                        absl::MaxSplits('/', 3));
}

absl::StatusOr<std::vector<std::string>> KeysOf(const HttpRequest& request) {
  std::vector<std::string> keys =
      SplitTags(request.headers.Joined("Surrogate-Key"));
  const absl::Status refusal = absl::InvalidArgumentError(
      R"(give the keys in Surrogate-Key, or as {"surrogate_keys": ["a"]})");
  if (!request.body.empty()) {
    const absl::StatusOr<json::object> object = ParseJsonObject(request.body);
    if (!object.ok()) return refusal;
    const json::value body = *object;
    for (const json::value& key : ArrayAt(body, "surrogate_keys")) {
      if (!key.is_string()) return refusal;
      keys.emplace_back(key.get_string());
    }
  }
  if (keys.empty()) return refusal;
  return keys;
}

// `text` is a URL, with or without its scheme, and perhaps encoded as a whole.
absl::StatusOr<Url> UrlIn(absl::string_view text) {
  std::string url =
      absl::StrContains(text, '/') ? std::string(text) : PercentDecoded(text);
  if (!absl::StartsWithIgnoreCase(url, "http://") &&
      !absl::StartsWithIgnoreCase(url, "https://"))
    url.insert(0, "http://");
  absl::StatusOr<Url> parsed = ParseUrl(url);
  if (!parsed.ok() || absl::EndsWith(parsed->host, ":"))
    return BadValue("the URL", text, "use /purge/HOST/PATH");
  return parsed;
}

}  // namespace

bool IsFastlyPurge(const HttpRequest& request) {
  const absl::string_view route = RouteOf(request);
  return request.method == "POST" && (absl::StartsWith(route, "service/") ||
                                      absl::StartsWith(route, "purge/"));
}

absl::StatusOr<DialectPurge> ParseFastlyPurge(const HttpRequest& request,
                                              bool soft) {
  FRESHET_CHECK(IsFastlyPurge(request));
  DialectPurge purge{
      .selector = {},
      .soft = soft,
      .reply = SerializeJson(json::object{{"status", "ok"}, {"id", kPurgeId}})};
  absl::string_view route = RouteOf(request);
  if (absl::ConsumePrefix(&route, "purge/")) {
    absl::StatusOr<Url> url = UrlIn(route);
    if (!url.ok()) return url.status();
    purge.selector.urls.push_back(*std::move(url));
    return purge;
  }
  std::vector<absl::string_view> parts = PartsOf(route);
  parts.resize(4);
  purge.service = std::string(parts[1]);
  if (parts[2] == "purge_all") {
    purge.selector.prefixes.push_back({"", "/"});
  } else if (parts[2] != "purge") {
    return BadValue("the action", parts[2], "use purge or purge_all");
  } else if (!parts[3].empty()) {
    purge.selector.tags.push_back(PercentDecoded(parts[3]));
  } else {
    absl::StatusOr<std::vector<std::string>> keys = KeysOf(request);
    if (!keys.ok()) return keys.status();
    json::object ids;
    for (const std::string& key : *keys)
      ids[JsonText(key).get_string()] = kPurgeId;
    purge.reply = SerializeJson(ids);
    purge.selector.tags = *std::move(keys);
  }
  return purge;
}

std::optional<std::string> AnswerFastlyCheck(const HttpRequest& request) {
  if (request.method != "GET") return std::nullopt;
  const std::vector<absl::string_view> parts = PartsOf(RouteOf(request));
  if (parts.size() != 2) return std::nullopt;
  if (parts[0] == "service")
    return SerializeJson(
        json::object{{"id", JsonText(parts[1])}, {"name", "Freshet"}});
  if (parts[0] != "tokens" || parts[1] != "self") return std::nullopt;
  return SerializeJson(
      json::object{{"scope", "purge_all purge_select"},
                   {"scopes", json::array{"purge_all", "purge_select"}}});
}

}  // namespace freshet
