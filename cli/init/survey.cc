#include "cli/init/survey.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/time/clock.h"
#include "base/settings.h"
#include "cache/bodies/gzip.h"
#include "cache/bodies/listing.h"
#include "cli/init/robots.h"
#include "http/client.h"
#include "re2/re2.h"
#include "server/route_settings.h"

namespace freshet {
namespace {

constexpr size_t kMostRedirects = 5;
constexpr size_t kMostPages = 4;
constexpr size_t kMostAssets = 1;
constexpr size_t kMostSitemaps = 3;
constexpr size_t kMostLinks = 500;
constexpr size_t kLongestLink = 500;

const RE2& PageLink() {
  static const RE2 kPattern(R"re((?i)<a\s(?:[^>]*\s)?href=["']?([^"'#\s>]+))re",
                            RE2::Latin1);
  return kPattern;
}

const RE2& AssetLink() {
  static const RE2 kPattern(
      R"re((?i)<(?:link|script)\s(?:[^>]*\s)?(?:href|src)=["']?([^"'#\s>?]+\.(?:css|js)\b[^"'#\s>]*))re",
      RE2::Latin1);
  return kPattern;
}

const RE2& FeedLink() {
  static const RE2 kPattern(
      R"re((?i)<link\s(?:[^>]*\s)?(?:type=["']application/(?:rss|atom)\+xml["'][^>]*\shref=["']([^"']+)|href=["']([^"']+)["'][^>]*\stype=["']application/(?:rss|atom)\+xml))re",
      RE2::Latin1);
  return kPattern;
}

// Links whose GET may have side effects, and downloads, which may be huge.
const RE2& LeftAlone() {
  static const RE2 kPattern(
      R"re((?i)\?|(log|sign)[-_]?(out|off)|delete|remove|subscribe|/(add|cancel|confirm|vote)\b|\.(zip|gz|xz|tgz|iso|dmg|exe|pdf|mp[34]|webm|mov)$)re",
      RE2::Latin1);
  return kPattern;
}

// The URLs on the page's own host that `pattern` finds in it.
std::vector<Url> LinksIn(const SampledPage& page, const RE2& pattern) {
  std::vector<Url> links;
  re2::StringPiece rest(page.first.body);
  std::string link;
  while (links.size() < kMostLinks &&
         RE2::FindAndConsume(&rest, pattern, &link)) {
    if (link.size() > kLongestLink) continue;
    const std::optional<Url> url = ResolveReference(
        page.url, absl::StrReplaceAll(link, {{"&amp;", "&"}, {"&#038;", "&"}}));
    if (url && url->host == page.url.host) links.push_back(*url);
  }
  return links;
}

// Makes the requests, pausing between them and stopping if the origin asks.
class Crawler {
 public:
  Crawler(absl::Duration pause, const FetchPage& fetch)
      : pause_(pause), fetch_(fetch) {}

  absl::StatusOr<SampledPage> Read(const Url& url, Headers headers = {}) {
    if (!stop_.ok()) return stop_;
    if (std::exchange(has_asked_, true)) absl::SleepFor(pause_);
    headers.Add("Host", url.host);
    headers.Add("User-Agent",
                absl::StrCat("Freshet/", Release(), " (freshet init)"));
    headers.Add("Accept", "text/html,*/*;q=0.8");
    if (is_secure_) headers.Add("X-Forwarded-Proto", "https");
    absl::StatusOr<HttpResponse> response =
        fetch_({.target = url.target, .headers = std::move(headers)});
    if (!response.ok()) return stop_ = response.status();
    if (response->status == 429 || response->status == 503)
      return stop_ = absl::UnavailableError(absl::StrCat("the origin answered ",
                                                         response->status,
                                                         " for ", url.target));
    const absl::Time now = absl::Now();
    if (IsGzipped(response->headers))
      response->body =
          Gunzip(response->body, FetchLimits().max_body).value_or("");
    return SampledPage{url, *std::move(response), now};
  }

  // Makes later requests carry the headers that a proxy adds for HTTPS.
  void UseHttps() { is_secure_ = true; }
  bool is_secure() const { return is_secure_; }
  // The reason why the crawl has stopped, or OK if it has not.
  const absl::Status& stop() const { return stop_; }

 private:
  absl::Duration pause_;
  const FetchPage& fetch_;
  bool has_asked_ = false;
  bool is_secure_ = false;
  absl::Status stop_;
};

bool WasRead(const Survey& survey, const Url& url) {
  return std::ranges::count(survey.pages, url, &SampledPage::url) > 0;
}

// Reads "/" and follows its redirects, so that the last page is the front page.
absl::Status ReadFrontPage(const SurveyOptions& options, Crawler& crawler,
                           Survey& survey) {
  Url url = Url::Normalized(options.host, "/");
  bool may_change_host = !options.host_was_given;
  for (size_t hops = 0; hops <= kMostRedirects; ++hops) {
    absl::StatusOr<SampledPage> page = crawler.Read(url);
    if (!page.ok()) return page.status();
    const std::string location = page->first.headers.Joined("Location");
    const std::optional<Url> next =
        page->first.status / 100 == 3 && !location.empty()
            ? ResolveReference(url, location)
            : std::nullopt;
    const bool is_new_host = next && next->host != url.host;
    const bool is_to_https = next && !crawler.is_secure() &&
                             absl::StartsWithIgnoreCase(location, "https:");
    if (is_new_host ? std::exchange(may_change_host, false) : is_to_https) {
      if (is_to_https) crawler.UseHttps();
      survey.remarks.push_back(absl::StrCat(
          "The site redirects to ", location,
          ", so the origin was asked as a proxy would ask it for that."));
      url = *next;
      continue;
    }
    survey.pages.push_back(*std::move(page));
    if (is_new_host)
      survey.remarks.push_back(
          absl::StrCat("The front page redirects to another host. If readers "
                       "use that one, run this again with --host ",
                       next->host));
    if (!next || is_new_host) break;
    if (WasRead(survey, *next)) {
      survey.remarks.emplace_back(
          "The front page redirects in a circle. Behind TLS, the application "
          "must take the scheme from X-Forwarded-Proto.");
      break;
    }
    url = *next;
  }
  const int status = survey.pages.back().first.status;
  if (status >= 500)
    return absl::UnavailableError(
        absl::StrCat("the origin answered ", status, " for its front page"));
  if (status >= 400)
    survey.remarks.push_back(
        absl::StrCat("The front page of ", url.host, " answers ", status,
                     ". If readers use another name, give it as --host."));
  return absl::OkStatus();
}

void RecognizeApplication(Survey& survey,
                          const HttpResponse* probed = nullptr) {
  if (survey.application != nullptr) return;
  std::vector<const HttpResponse*> responses;
  responses.reserve(survey.pages.size() + 1);
  for (const SampledPage& page : survey.pages) responses.push_back(&page.first);
  if (probed != nullptr) responses.push_back(probed);
  survey.application = Recognize(responses);
  if (survey.application != nullptr)
    survey.preset = PresetRoutes(survey.application->preset).value();
}

void ReadSome(const std::vector<Url>& links, size_t most, const Robots& robots,
              Crawler& crawler, Survey& survey) {
  const RouteTable routes(survey.preset);
  most += survey.pages.size();
  for (const Url& url : links) {
    if (survey.pages.size() == most) return;
    if (WasRead(survey, url) || !robots.Allows(url.target) ||
        routes.For(url).Bypasses(url.target))
      continue;
    absl::StatusOr<SampledPage> page = crawler.Read(url);
    if (!page.ok()) return;
    survey.pages.push_back(*std::move(page));
  }
}

// Adds it to the survey if it is a sitemap or a feed of the front page's host.
void TryListing(const Url& front, absl::string_view link, const Robots& robots,
                Crawler& crawler, Survey& survey) {
  bool is_https = crawler.is_secure();
  std::string next =
      absl::StrReplaceAll(link, {{"&amp;", "&"}, {"&#038;", "&"}});
  for (int hops = 0; hops < 2 && !next.empty() && next.size() <= kLongestLink;
       ++hops) {
    is_https |= absl::StartsWithIgnoreCase(next, "https:");
    const std::optional<Url> url = ResolveReference(front, next);
    if (!url || url->host != front.host || !robots.Allows(url->target)) return;
    const absl::StatusOr<SampledPage> page = crawler.Read(*url);
    if (!page.ok()) return;
    next = page->first.headers.Joined("Location");
    if (page->first.status != 200) continue;
    const std::string name =
        (is_https ? "https://" : "http://") + url->ToString();
    const absl::StatusOr<Listing> listing = ReadListing(page->first.body, *url);
    if (listing.ok() && !listing->entries.empty() &&
        std::ranges::count(survey.listings, name) == 0)
      survey.listings.push_back(name);
    return;
  }
}

void FindListings(const SampledPage& front, const Robots& robots,
                  Crawler& crawler, Survey& survey) {
  std::vector<std::string> links = robots.sitemaps();
  links.resize(std::min(links.size(), kMostSitemaps));
  if (links.empty()) links.emplace_back("/sitemap.xml");
  // The first feed is usually that of the pages, and the next of comments.
  if (std::string after_type, before_type; RE2::PartialMatch(
          front.first.body, FeedLink(), &after_type, &before_type))
    links.push_back(after_type + before_type);
  for (const std::string& link : links)
    TryListing(front.url, link, robots, crawler, survey);
}

void ReadAgain(Crawler& crawler, SampledPage& page) {
  if (page.first.status != 200) return;
  if (absl::StatusOr<SampledPage> again = crawler.Read(page.url); again.ok()) {
    page.second = std::move(again->first);
  }
  Headers conditions;
  if (const auto tag = page.first.headers.Get("ETag"))
    conditions.Add("If-None-Match", *tag);
  if (const auto date = page.first.headers.Get("Last-Modified"))
    conditions.Add("If-Modified-Since", *date);
  if (conditions == Headers()) return;
  if (const absl::StatusOr<SampledPage> checked =
          crawler.Read(page.url, conditions);
      checked.ok())
    page.conditional_status = checked->first.status;
}

}  // namespace

absl::StatusOr<Survey> SurveySite(const SurveyOptions& options,
                                  const FetchPage& fetch) {
  Survey survey;
  Crawler crawler(options.pause, fetch);
  if (absl::Status status = ReadFrontPage(options, crawler, survey);
      !status.ok())
    return status;
  RecognizeApplication(survey);

  const size_t front = survey.pages.size() - 1;
  const std::string host = survey.pages.back().url.host;
  const absl::StatusOr<SampledPage> file = crawler.Read({host, "/robots.txt"});
  const Robots robots = file.ok() && file->first.status == 200
                            ? Robots(file->first.body, "Freshet")
                            : Robots();
  std::vector<Url> links = LinksIn(survey.pages.back(), PageLink());
  const std::vector<Url> assets = LinksIn(survey.pages.back(), AssetLink());
  std::erase_if(links, [](const Url& url) {
    return RE2::PartialMatch(url.target, LeftAlone());
  });
  if (!robots.Allows("/"))
    survey.remarks.emplace_back(
        "robots.txt keeps crawlers out, so links were not followed.");
  ReadSome(links, kMostPages, robots, crawler, survey);
  ReadSome(assets, kMostAssets, robots, crawler, survey);
  RecognizeApplication(survey);
  for (const Application& known : KnownApplications()) {
    if (survey.application != nullptr || known.probe.empty() ||
        !robots.Allows(known.probe))
      continue;
    if (const absl::StatusOr<SampledPage> probed =
            crawler.Read({host, known.probe});
        probed.ok())
      RecognizeApplication(survey, &probed->first);
  }
  for (SampledPage& page : survey.pages) ReadAgain(crawler, page);
  FindListings(survey.pages[front], robots, crawler, survey);
  if (!crawler.stop().ok())
    survey.remarks.push_back(
        absl::StrCat("The visit ended early: ", crawler.stop().message(), "."));
  return survey;
}

}  // namespace freshet
