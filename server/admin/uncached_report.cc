#include "server/admin/uncached_report.h"

#include <algorithm>
#include <functional>
#include <map>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cache/keys/write_shape.h"

namespace freshet {
namespace {

constexpr size_t kMostCauses = 12;
constexpr size_t kMostPages = 5;

struct Cause {
  uint64_t count = 0;
  std::map<Url, uint64_t> pages;
};

// The entries of a map whose values have the greatest counts, in that order.
template <typename Map, typename CountOf>
auto Greatest(const Map& map, size_t most, CountOf count_of) {
  std::vector<const typename Map::value_type*> entries;
  entries.reserve(map.size());
  for (const auto& entry : map) entries.push_back(&entry);
  std::ranges::stable_sort(entries, std::greater(), [&](const auto* entry) {
    return count_of(entry->second);
  });
  entries.resize(std::min(entries.size(), most));
  return entries;
}

}  // namespace

std::string ExplainUncached(Reason cause, const std::string& detail) {
  if (detail.empty()) return std::string(ExplainReason(cause));
  if (cause == Reason::kCookie)
    return absl::StrCat(
        "The request had the cookie ", detail,
        " in it. If that is a login or a basket, this is right. If "
        "it does not change the page, "
        "list it in `ignore_cookies`, or list only your login "
        "cookies in `session_cookies`.");
  return absl::StrCat(
      "The request had the header ", detail,
      " in it, and the origin gives the page no lifetime. If that "
      "header does not change the page, "
      "list it in `ignore_headers`.");
}

json::array UncachedJson(Instant now, const Site& site, const Url* url) {
  std::map<std::pair<Reason, std::string>, Cause> by_cause;
  const std::vector<const EdgeTraffic::Minute*> minutes =
      site.traffic().Recent(now);
  double requests = 0;
  for (const EdgeTraffic::Minute* minute : minutes) {
    requests += static_cast<double>(minute->traffic.requests);
    for (const auto& [obstacle, count] : minute->traffic.uncached) {
      if (url != nullptr &&
          (obstacle.url.target !=
               ListedPath(url->path(), obstacle.cause == Reason::kMethod) ||
           !IsOnHost(obstacle.url, url->host)))
        continue;
      Cause& cause = by_cause[{obstacle.cause, obstacle.detail}];
      cause.count += count;
      if (!obstacle.url.target.empty()) cause.pages[obstacle.url] += count;
    }
  }
  json::array causes;
  for (const auto* entry :
       Greatest(by_cause, kMostCauses,
                [](const Cause& cause) { return cause.count; })) {
    const auto& [reason, detail] = entry->first;
    const Cause& cause = entry->second;
    json::array pages;
    for (const auto* page : Greatest(cause.pages, kMostPages, std::identity()))
      pages.push_back({{"host", JsonText(page->first.host)},
                       {"path", JsonText(page->first.target)},
                       {"count", page->second}});
    causes.push_back(
        {{"reason", JsonText(ReasonToken(reason))},
         {"detail", JsonText(detail)},
         {"count", cause.count},
         {"share", JsonNumber(std::min(
                       static_cast<double>(cause.count) / requests, 1.0))},
         {"why", JsonText(ExplainUncached(reason, detail))},
         {"pages", std::move(pages)}});
  }
  return causes;
}

}  // namespace freshet
