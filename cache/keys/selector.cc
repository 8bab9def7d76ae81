#include "cache/keys/selector.h"

#include <re2/re2.h>

#include <algorithm>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/value_parsers.h"
#include "cache/keys/posted_read.h"
#include "cache/keys/router_copies.h"

namespace freshet {
namespace {

absl::Status ParseAll(absl::string_view what,
                      const std::vector<std::string>& texts,
                      std::vector<Url>& urls) {
  for (const std::string& text : texts) {
    absl::StatusOr<Url> url = ParseUrl(text);
    if (!url.ok()) return BadValue(what, text, url.status().message());
    urls.push_back(*std::move(url));
  }
  return absl::OkStatus();
}

// The hosts that no site lists, such as that of a webhook's sender, say
// nothing.
bool NamesASite(const std::vector<Url>& urls, const SiteTable& sites) {
  return std::ranges::any_of(urls, [&](const Url& url) {
    const std::optional<size_t> index = sites.IndexOf(url.host);
    return index && !sites[*index].hosts.empty();
  });
}

}  // namespace

absl::StatusOr<Pattern> Pattern::Compile(absl::string_view expression) {
  re2::RE2::Options options;
  options.set_log_errors(false);
  options.set_encoding(re2::RE2::Options::EncodingLatin1);
  options.set_never_capture(true);
  Pattern pattern;
  pattern.expression_ = std::make_shared<re2::RE2>(
      re2::StringPiece(expression.data(), expression.size()), options);
  if (!pattern.expression_->ok()) {
    return absl::InvalidArgumentError(
        absl::StrCat("use an RE2 regular expression: ",
                     pattern.expression_->error().substr(0, 200)));
  }
  return pattern;
}

bool Pattern::Matches(absl::string_view text) const {
  return !expression_ ||
         re2::RE2::PartialMatch(re2::StringPiece(text.data(), text.size()),
                                *expression_);
}

void Pattern::EraseFrom(std::string& text) const {
  if (expression_) re2::RE2::GlobalReplace(&text, *expression_, "");
}

std::string Pattern::expression() const {
  return expression_ ? expression_->pattern() : "";
}

absl::StatusOr<Selector> Selector::From(
    const std::vector<std::string>& paths,
    const std::vector<std::string>& prefixes, std::vector<std::string> tags,
    bool all) {
  Selector selector{.tags = std::move(tags)};
  absl::Status status = ParseAll("a path", paths, selector.urls);
  status.Update(ParseAll("a prefix", prefixes, selector.prefixes));
  if (!status.ok()) return status;
  if (all) selector.prefixes.push_back({.host = "", .target = "/"});
  if (selector.urls.empty() && selector.prefixes.empty() &&
      selector.tags.empty()) {
    return absl::InvalidArgumentError(
        "nothing is named; give paths, tags or prefixes, or all");
  }
  return selector;
}

std::optional<Selector> Selector::PartFor(const SiteTable& sites,
                                          size_t index) const {
  if (!site.empty() && sites.Named(site) != index) return std::nullopt;
  const auto is_elsewhere = [&](absl::string_view name) {
    return !name.empty() && sites.IndexOf(name) != index;
  };
  Selector part = *this;
  for (std::vector<Url>* list : {&part.urls, &part.prefixes})
    std::erase_if(*list,
                  [&](const Url& url) { return is_elsewhere(url.host); });
  if (is_elsewhere(host)) {
    part.tags.clear();
    part.ban.reset();
  }
  if (part.urls.empty() && part.prefixes.empty() && !part.DependsOnResponse() &&
      (webhook.empty() || NamesASite(urls, sites)))
    return std::nullopt;
  part.StripIgnoredQueries(sites[index].fetch.routes);
  return part;
}

bool Selector::Names(const ObjectFacts& object) const {
  const std::string target = CanonicalTarget(object.url.target);
  const std::vector<std::string> pages = PagesCopiedBy(object.url.target);
  const auto is_url = [&](const Url& url) {
    return IsOnHost(object.url, url.host) &&
           (CanonicalTarget(url.target) == target ||
            std::ranges::count(pages, PageName(url.target)) > 0);
  };
  const auto is_prefix = [&](const Url& prefix) {
    const std::string start = CanonicalTarget(prefix.target);
    return IsOnHost(object.url, prefix.host) &&
           (target.starts_with(start) ||
            std::ranges::any_of(pages, [&](const std::string& page) {
              return (page + "/").starts_with(start);
            }));
  };
  return std::ranges::any_of(urls, is_url) ||
         std::ranges::any_of(prefixes, is_prefix) || MatchesResponse(object);
}

void Selector::AddPostedReads(const SiteTable& sites) {
  if (!webhook.empty()) return;
  for (const Url& url : urls) {
    if (std::ranges::any_of(sites, [&](const SiteRules& each) {
          return each.fetch.routes.For(url).cache_post == true;
        }))
      prefixes.push_back({url.host, PostedPrefixOf(url.target)});
  }
}

void Selector::StripIgnoredQueries(const SiteTable& sites) {
  if (sites.has_only_main()) return StripIgnoredQueries(sites[0].fetch.routes);
  std::set<Url> keys;
  for (size_t index = 0; index < sites.size(); ++index) {
    if (const std::optional<Selector> part = PartFor(sites, index))
      keys.insert(part->urls.begin(), part->urls.end());
  }
  urls.assign(keys.begin(), keys.end());
}

absl::Status Selector::CheckSite(const SiteTable& sites) const {
  return site.empty() ? absl::OkStatus() : FindSite(sites, site).status();
}

absl::StatusOr<size_t> FindSite(const SiteTable& sites,
                                absl::string_view text) {
  if (const std::optional<size_t> index = sites.Named(text)) return *index;
  std::vector<absl::string_view> names;
  for (const SiteRules& site : sites) names.emplace_back(site.name);
  return BadValue("the site", text, "use one of " + absl::StrJoin(names, ", "));
}

bool Selector::MatchesResponse(const ObjectFacts& object) const {
  if (!IsOnHost(object.url, host)) return false;
  if (std::ranges::any_of(tags, [&](const std::string& tag) {
        return std::ranges::binary_search(object.tags, tag);
      })) {
    return true;
  }
  return ban &&
         (ban->host.Matches(object.url.host) ||
          ban->host.Matches(HostName(object.url.host))) &&
         (ban->target.Matches(object.url.target) ||
          ban->target.Matches(CanonicalTarget(object.url.target))) &&
         ban->content_type.Matches(object.content_type) &&
         ban->tags.Matches(absl::StrJoin(object.tags, ","));
}

}  // namespace freshet
