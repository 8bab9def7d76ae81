#include "server/local_control.h"

#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/json.h"
#include "base/value_parsers.h"
#include "server/admin/fetch_comparison.h"
#include "server/admin/reports.h"
#include "server/admin/warming.h"

namespace freshet {
namespace {

// With the busiest of the URL's objects, if it has any.
void Compare(Site& site, Url url, const std::vector<ObjectId>& ids,
             std::function<void(absl::StatusOr<std::string>)> done) {
  Headers request;
  std::shared_ptr<const Copy> copy;
  if (!ids.empty()) {
    const ObjectId id = std::ranges::max(ids, {}, [&](ObjectId one) {
      return site.scheduler().ReadRate(Now(), one);
    });
    url = site.catalog().UrlOf(id);
    request = site.catalog().records().RefreshHeadersOf(id);
    copy = site.catalog().records().CopyOf(id);
  }
  const FetchRules& rules = site.options().rules;
  const RouteRules route = rules.routes.For(url);
  const auto answer = [&](absl::string_view finding) {
    done(FetchComparison::JsonOf(url, 0, {std::string(finding)}));
  };
  if (copy && copy->is_published)
    return answer("It is published, so the origin is not asked for it.");
  // Such a route may not be sent the origin's credential.
  if (route.Bypasses(url.target)) return answer(ExplainReason(Reason::kRoute));
  if (ids.empty()) {
    const ProxyHeaders& proxy = site.proxy_headers();
    request = proxy.For({url, proxy.AreKnownFor({url, true})});
  }
  const FetchComparison comparison(url, request, copy, route, rules.is_metered);
  site.probes().Start(
      Now(), url, comparison.requests(),
      [comparison, done = std::move(done)](const Probes::Answers& answers) {
        done(comparison.Json(answers));
      });
}

}  // namespace

void LocalControl::Notify(Selector selector, std::function<void(size_t)> done) {
  step_soon_();
  coordinator_.Notify(Now(), std::move(selector), std::move(done));
}

// Adds the pages to `selector`, since one for every host goes from every host
// of the main site, whichever was named.
void LocalControl::Unpublish(size_t site, Selector& selector,
                             const std::shared_ptr<absl::Status>& outcome) {
  if (persistence_ == nullptr || selector.keeps_published) return;
  // A page whose host has lost its site can still be removed, with the first
  // site's.
  const auto is_on_site = [&](const Url& page) {
    return &coordinator_.SiteOf(page) == &coordinator_.site(site);
  };
  std::ranges::move(
      persistence_->Unpublish(
          selector, is_on_site,
          [outcome](const absl::Status& status) { outcome->Update(status); }),
      std::back_inserter(selector.urls));
}

void LocalControl::Purge(
    Selector selector, std::function<void(absl::StatusOr<PurgeResult>)> done) {
  step_soon_();
  const auto removed = std::make_shared<absl::Status>();
  Coordinator::SiteParts parts = coordinator_.Split(std::move(selector));
  for (auto& [index, part] : parts) Unpublish(index, part, removed);
  coordinator_.Purge(
      Now(), std::move(parts),
      [this, removed, done = std::move(done)](const FinishedPurge& purge) {
        const PurgeResult& result = purge.result;
        if (!result.unconfirmed_agents.empty())
          purge_warning_.Log(
              Now(), "a purge was not confirmed by " +
                         absl::StrJoin(result.unconfirmed_agents, ", "));
        for (const Site& site : coordinator_.sites())
          removed->Update(site.disk().fault());
        if (persistence_ == nullptr) return done(result);
        // The next run must know of it, to tell which agents have missed it.
        // The disk works in order, so the removal is settled by then too.
        persistence_->SaveLastPurge(
            coordinator_.agents().last_purge(), [removed, done, result] {
              done(removed->ok() ? absl::StatusOr<PurgeResult>(result)
                                 : *removed);
            });
      });
}

void LocalControl::Publish(const std::string& path, HttpResponse page,
                           std::function<void(absl::Status)> done) {
  absl::StatusOr<Publication> publication =
      Publication::From(path, std::move(page), coordinator_.site_table());
  if (!publication.ok()) return done(publication.status());
  if (persistence_ == nullptr) {
    return done(absl::FailedPreconditionError(
        "the server needs a --state-dir to keep what is published"));
  }
  if (const size_t room =
          coordinator_.SiteOf(publication->url).options().max_memory / 2;
      publication->response.body.size() > room) {
    return done(absl::InvalidArgumentError(
        absl::StrCat("the body is over the ", room,
                     " bytes that --max-memory leaves for one page")));
  }
  const Url url = publication->url;
  persistence_->Publish(
      *std::move(publication),
      [this, url, done = std::move(done)](const absl::Status& status) {
        if (status.ok()) coordinator_.OnPublished(Now(), url);
        step_soon_();
        done(status);
      });
}

void LocalControl::Explain(
    Url url, std::function<void(absl::StatusOr<std::string>)> done) {
  done(ExplainJson(Now(), coordinator_, std::move(url)));
}

void LocalControl::Fetch(
    Url url, bool only_compares,
    std::function<void(absl::StatusOr<std::string>)> done) {
  step_soon_();
  const Coordinator::SiteParts parts = coordinator_.Split({.urls = {url}});
  if (parts.empty())
    return done(BadValue("the host", url.host, "no site serves it"));
  size_t matched = 0;
  for (const auto& [index, part] : parts) {
    Site& site = coordinator_.site(index);
    const std::vector<ObjectId> ids = *site.catalog().Select(part);
    if (only_compares && !ids.empty())
      return Compare(site, part.urls[0], ids, std::move(done));
    for (const ObjectId id : ids) site.Check(Now(), id);
    matched += ids.size();
  }
  if (!only_compares)
    return done(SerializeJson(json::object{{"matched", matched}}));
  if (url.host.empty() && parts.size() > 1)
    return done(BadValue("the URL", url.target,
                         "there are several sites, so give its host too"));
  // A path alone is asked for on the host that readers last used for it.
  Site& site = coordinator_.site(parts[0].first);
  url = parts[0].second.urls[0];
  if (url.host.empty()) url.host = site.traffic().HostOf(url.path());
  Compare(site, std::move(url), {}, std::move(done));
}

void LocalControl::Warm(const std::string& order,
                        std::function<void(absl::StatusOr<std::string>)> done) {
  absl::StatusOr<WarmOrder> parsed = ParseWarmOrder(order);
  if (!parsed.ok()) return done(parsed.status());
  const std::string& host = parsed->address.url.host;
  const std::optional<size_t> site = coordinator_.site_table().IndexOf(host);
  if (!site) return done(BadValue("the host", host, "no site serves it"));
  step_soon_();
  done(WarmStateJson(coordinator_.site(*site).Warm(Now(), *std::move(parsed))));
}

}  // namespace freshet
