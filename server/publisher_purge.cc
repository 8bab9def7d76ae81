#include "server/publisher_purge.h"

#include <algorithm>
#include <array>
#include <iterator>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "net/cache/tags.h"
#include "net/process/value_parsers.h"

namespace freshet {
namespace {

constexpr absl::string_view kNginxPrefix = "/purge/";

constexpr auto kTagLists = std::to_array<absl::string_view>(
    {"Surrogate-Key", "Cache-Tags", "xkey", "xkey-purge", "xkey-softpurge"});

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
  const absl::string_view name = WithoutPort(host);
  const bool is_address =
      absl::StartsWith(name, "[") || std::ranges::all_of(name, [](char c) {
        return absl::ascii_isdigit(c) || c == '.';
      });
  const bool is_ours = is_address || name == "localhost" ||
                       absl::EndsWith(host, absl::StrCat(":", own_port));
  return is_ours ? "" : host;
}

// Adds the tags and patterns that the headers give. They apply to every host,
// since their senders address the cache itself, by whatever name it has.
absl::Status ReadConditions(const Headers& headers, Selector& selector) {
  for (const auto& [name, value] : headers) {
    if (!IsOneOf(name, kTagLists)) continue;
    if (SplitTags(value).empty())
      return BadValue(name, value, "give at least one tag");
    std::ranges::move(SplitTags(value), std::back_inserter(selector.tags));
  }
  for (const auto& [name, member] : kBanConditions) {
    const std::optional<absl::string_view> expression = headers.Get(name);
    if (!expression) continue;
    // An empty pattern matches everything, which is seldom what was meant.
    if (expression->empty())
      return BadValue(name, "", "use .* to match everything");
    absl::StatusOr<Pattern> pattern = Pattern::Compile(*expression);
    if (!pattern.ok())
      return BadValue(name, *expression, pattern.status().message());
    if (!selector.ban) selector.ban.emplace();
    (*selector.ban).*member = *std::move(pattern);
  }
  return absl::OkStatus();
}

absl::StatusOr<Selector> SelectByTarget(const HttpRequest& request,
                                        const std::string& site) {
  absl::string_view target = request.target;
  if (absl::EqualsIgnoreCase(request.headers.Joined("X-Purge-Method"),
                             "regex")) {
    absl::StatusOr<Pattern> pattern =
        Pattern::Compile(absl::StrCat("^", target));
    if (!pattern.ok())
      return BadValue("the path", target, pattern.status().message());
    return Selector{.ban = Ban{.target = *std::move(pattern)}, .host = site};
  }
  if (request.method == "PURGEKEYS" ||
      (request.method == "BAN" && target == "/tags")) {
    return absl::InvalidArgumentError(
        "no tags are given; use Cache-Tags, xkey-purge or xkey-softpurge");
  }
  if (request.method == "GET") target.remove_prefix(kNginxPrefix.size() - 1);
  if (request.method == "BAN" && target == "/site") target = "/*";
  const bool is_prefix = absl::ConsumeSuffix(&target, "*");
  Selector selector;
  (is_prefix ? selector.prefixes : selector.urls)
      .push_back(Url::Normalized(site, target));
  return selector;
}

}  // namespace

bool IsPublisherPurge(const HttpRequest& request) {
  return request.method == "PURGE" || request.method == "BAN" ||
         request.method == "PURGEKEYS" ||
         (request.method == "GET" &&
          absl::StartsWith(request.target, kNginxPrefix));
}

absl::StatusOr<PublisherPurge> ParsePublisherPurge(const HttpRequest& request,
                                                   uint16_t own_port) {
  const Headers& headers = request.headers;
  PublisherPurge purge{
      .selector = {},
      .soft = headers.Get("Fastly-Soft-Purge") == "1" ||
              (headers.Has("xkey-softpurge") && !headers.Has("xkey-purge"))};
  if (absl::Status status = ReadConditions(headers, purge.selector);
      !status.ok()) {
    return status;
  }
  if (purge.selector.DependsOnResponse()) return purge;
  absl::StatusOr<Selector> selector =
      SelectByTarget(request, SiteOf(request, own_port));
  if (!selector.ok()) return selector.status();
  purge.selector = *std::move(selector);
  return purge;
}

}  // namespace freshet
