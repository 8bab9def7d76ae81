// Names the objects that a notice or a purge is about.

#ifndef FRESHET_CACHE_KEYS_SELECTOR_H_
#define FRESHET_CACHE_KEYS_SELECTOR_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/string_view.h"
#include "cache/keys/object_key.h"
#include "cache/rules/routes.h"
#include "cache/rules/site_table.h"

namespace re2 {
class RE2;
}  // namespace re2

namespace freshet {

// A regular expression that matches in linear time, anywhere in the text. The
// default one matches all text.
class Pattern {
 public:
  static absl::StatusOr<Pattern> Compile(absl::string_view expression);

  bool Matches(absl::string_view text) const;
  // Takes every match out of `text`.
  void EraseFrom(std::string& text) const;
  std::string expression() const;

 private:
  std::shared_ptr<const re2::RE2> expression_;
};

// Names the objects that meet all its conditions.
struct Ban {
  Pattern host = {};
  Pattern target = {};
  Pattern tags = {};  // Against the tags joined by commas.
  Pattern content_type = {};
};

// What a selector can see of an object.
struct ObjectFacts {
  const Url& url;
  const std::vector<std::string>& tags;  // Sorted.
  absl::string_view content_type;
};

// Names each object that any member names. An empty host stands for every host,
// and ports do not count.
struct Selector {
  // Checks and parses the lists of a request to the API.
  static absl::StatusOr<Selector> From(const std::vector<std::string>& paths,
                                       const std::vector<std::string>& prefixes,
                                       std::vector<std::string> tags, bool all);

  // Makes `urls` the URLs of keys.
  void StripIgnoredQueries(const RouteTable& routes) {
    for (Url& url : urls) routes.StripIgnoredQuery(url);
  }

  // The same, by the routes of each site that a URL may be on.
  void StripIgnoredQueries(const SiteTable& sites);
  // Has each of `urls` name the reads that are posted to it too.
  void AddPostedReads(const SiteTable& sites);
  // What it names on one site, with the URLs of keys. Nothing if that is
  // nothing.
  std::optional<Selector> PartFor(const SiteTable& sites, size_t index) const;
  // Fails if `site` is none of these.
  absl::Status CheckSite(const SiteTable& sites) const;

  // Calls `visit(entry, host)` for each entry of an ordered `index` whose
  // target one of `urls` or `prefixes` names; `host` is the one that it is
  // named on. `first_key` gives the lowest key for a canonical target, and
  // `target_of` an entry's target. It stops once `visit` returns false.
  template <typename Index, typename FirstKey, typename TargetOf,
            typename Visit>
  void ForEachByTarget(const Index& index, FirstKey first_key,
                       TargetOf target_of, Visit visit) const {
    for (const std::vector<Url>* list : {&urls, &prefixes}) {
      for (const Url& url : *list) {
        const std::string named = CanonicalTarget(url.target);
        for (auto it = index.lower_bound(first_key(named)); it != index.end();
             ++it) {
          const absl::string_view target = target_of(*it);
          if (list == &urls ? target != named
                            : !absl::StartsWith(target, named))
            break;
          if (!visit(*it, url.host)) return;
        }
      }
    }
  }

  // Whether any member names the object, as Catalog::Select would.
  bool Names(const ObjectFacts& object) const;

  // Whether the answer can depend on an object's response, not just its URL.
  bool DependsOnResponse() const { return !tags.empty() || ban.has_value(); }
  // Looks at `tags` and `ban` only.
  bool MatchesResponse(const ObjectFacts& object) const;

  std::vector<Url> urls = {};
  std::vector<Url> prefixes = {};
  std::vector<std::string> tags = {};
  std::optional<Ban> ban = std::nullopt;
  std::string host = {};         // Confines `tags` and `ban`.
  std::string site = {};         // Confines all, as SiteTable::Named reads it.
  bool keeps_published = false;  // A purge leaves published pages published.
  // If set, it is no notice but a webhook of this kind, such as "a Ghost
  // webhook". It has only `urls`, and perhaps none.
  std::string webhook = {};
};

// As SiteTable::Named, with an error that lists the names.
absl::StatusOr<size_t> FindSite(const SiteTable& sites, absl::string_view text);

inline bool IsOnHost(const Url& url, absl::string_view host) {
  return host.empty() || SameHostName(url.host, host);
}

}  // namespace freshet

#endif  // FRESHET_CACHE_KEYS_SELECTOR_H_
