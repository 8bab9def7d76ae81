// What is taken for one reader's, for a device, and for a router's copy.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "cache/keys/device.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/router_copies.h"
#include "cache/rules/storability.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

Reason Guess(const std::string& target, const Headers& response,
             const RouteTable& routes = RouteTable(
                 {{.rules = {.documents_only = true, .lifetime = 1min}}})) {
  const Url url{"example.com", target};
  return JudgeResponse({200, response},
                       {.time = {}, .rules = routes.For(url), .url = url})
      .refusal;
}

Headers Type(const std::string& type, Headers more = {}) {
  more.Add("Content-Type", type);
  return more;
}

TEST(AssumedLifetimeTest, APresetsIsForDocumentsAndFiles) {
  const Headers dated = {{"Last-Modified", "Sun, 06 Nov 1994 12:00:00 GMT"}};
  for (const auto& [target, response] :
       {std::pair("/", Type("text/html; charset=UTF-8")),
        {"/feed/", Type("application/rss+xml")},
        {"/load.php?a", Type("text/javascript")},
        {"/a.woff2", Type("font/woff2")},
        {"/manifest.json?v=1", Type("application/json", dated)},
        {"/wp-sitemap.xml", Type("application/xml")},
        {"/robots.txt", Type("text/plain")}})
    EXPECT_EQ(Guess(target, response), Reason::kNone) << target;
  for (const auto& [target, response] :
       {std::pair("/graphql?a.b", Type("application/json", dated)),
        {"/me.json", Type("application/json")},
        {"/api.php", Type("application/json", dated)},
        {"/basket.xml", Type("text/xml")},
        {"/nonce", Type("text/plain")},
        {"/invoice", Type("application/pdf")},
        {"/export",
         Type("text/html", {{"Content-Disposition", "attachment"}})}})
    EXPECT_EQ(Guess(target, response), Reason::kNotADocument) << target;
  for (const char* name : {"Cart-Token", "X-Cart-Id", "X-Visitor"})
    EXPECT_EQ(Guess("/", Type("text/html", {{name, "1"}})),
              Reason::kSessionHeader)
        << name;
}

TEST(AssumedLifetimeTest, TheOperatorMayGiveDataALifetime) {
  const Route preset = {.rules = {.documents_only = true, .lifetime = 1min}};
  const Route site_wide = {.rules = {.lifetime = 5s}};
  const Route own = {.path = "/scores", .rules = {.lifetime = 5s}};
  const Headers json = Type("application/json");
  EXPECT_EQ(Guess("/scores", json, RouteTable({site_wide})), Reason::kNone);
  EXPECT_EQ(Guess("/scores", json, RouteTable({own, preset})), Reason::kNone);
  EXPECT_EQ(Guess("/scores", json, RouteTable({site_wide, preset})),
            Reason::kNotADocument);
}

TEST(RequestHeadersTest, AProxysHeaderThatNamesAUserIsTheReadersOwn) {
  for (const char* name :
       {"X-Forwarded-User", "X-Forwarded-Client-Cert",
        "Cf-Access-Jwt-Assertion", "X-Amzn-Oidc-Data", "Remote-User",
        "Sec-Username", "X-Envoy-User", "X-Azure-User",
        "CloudFront-Viewer-User", "X-Requested-With", "HX-Request"})
    EXPECT_THAT(OwnHeadersIn({{name, "a"}}, {}, {}), ElementsAre(name));
  for (const char* name : {"X-Forwarded-For", "X-Forwarded-Proto", "SEC-CH-UA",
                           "Range", "If-None-Match", "X-B3-TraceId"})
    EXPECT_THAT(OwnHeadersIn({{name, "a"}}, {}, {}), IsEmpty());
}

TEST(RequestHeadersTest, ARefreshRepeatsWhatShapesAPage) {
  const Headers request = {{"Accept", "image/avif"},
                           {"Sec-CH-UA-Mobile", "?1"},
                           {"CF-IPCountry", "DE"},
                           {"X-Forwarded-Proto", "https"},
                           {"Next-Url", "/orders/3f2a9c71d04b4e6f8a5b"},
                           {"X-Api-Version", "2024-01-31"},
                           {"X-Client-Version", "3.1"},
                           {"RSC", "1"},
                           {"HX-Request", "true"},
                           {"X-Requested-With", "XMLHttpRequest"}};
  EXPECT_EQ(RefreshHeaders({}, request), request);
}

TEST(RequestHeadersTest,
     ARefreshRepeatsNoCredentialAndNothingThatNamesAReader) {
  for (const Headers::Field& header :
       std::vector<Headers::Field>{{"Cookie", "a=b"},
                                   {"Authorization", "a"},
                                   {"X-Api-Key", "a"},
                                   {"X-User-Id", "7"},
                                   {"X-DeviceId", "7"},
                                   {"woocommerce-session", "a"},
                                   {"X-Forwarded-For", "192.0.2.1"},
                                   {"CloudFront-Viewer-Address", "192.0.2.1:5"},
                                   {"Referer", "https://example.com/reset/1"},
                                   {"Purpose", "prefetch"},
                                   {"X-Acme", "ann@example.com"},
                                   {"X-Acme", "3f2a9c71"},
                                   {"X-Acme", "192.0.2.1"},
                                   {"X-Acme", "hunter2"},
                                   {"X-Acme", "sk_live_abcDEF"},
                                   {"X-Acme", "Ann Smith"},
                                   {"X-Acme", "4711"},
                                   {"X-Acme", "ABCD-EFGH"},
                                   {"Remote-Name", "ann"},
                                   {"X-Forwarded-Groups", "admins"},
                                   {"X-Acme", "/3fQ+9zK"},
                                   {"X-Acme-Url", "/a?ticket=b"},
                                   {"Accept", std::string(3000, 'a')}})
    EXPECT_EQ(RefreshHeaders({}, {header}), Headers())
        << header.name << ": " << header.value;
}

TEST(RequestHeadersTest, NoOtherHeaderCrowdsOutTheUserAgent) {
  const Headers request = {{"Accept", std::string(2040, 'a')},
                           {"User-Agent", "iPhone"}};
  EXPECT_TRUE(RefreshHeaders({}, request).Has("User-Agent"));
}

TEST(RequestHeadersTest, ARefreshSaysThatItIsFreshetUnlessTheKeyForbidsIt) {
  const Headers request = {{"User-Agent", "Mozilla"}};
  const Headers repeated = RefreshHeaders({}, request);
  EXPECT_EQ(repeated.Get("User-Agent"), "Mozilla " + ProductName());
  EXPECT_EQ(RefreshHeaders({}, repeated), repeated);
  EXPECT_EQ(RefreshHeaders({"user-agent"}, request), request);
}

TEST(DeviceTest, EachBrowserHasItsClassWithOrWithoutOurName) {
  for (const auto& [user_agent, device] :
       std::vector<std::pair<std::string, std::string>>{
           {"Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/130.0",
            "desktop"},
           {"Mozilla/5.0 (iPhone; CPU iPhone OS 17_0) Mobile/15E148", "phone"},
           {"Mozilla/5.0 (Linux; Android 14) Chrome/130.0 Mobile", "phone"},
           {"Mozilla/5.0 (X11; Linux x86_64) SamsungBrowser/26.0", "phone"},
           {"Mozilla/5.0 (Linux; Android 14) Chrome/130.0", "tablet"},
           {"Mozilla/5.0 (iPad; CPU OS 12_5) Mobile/15E148", "tablet"},
           {"Mozilla/5.0 (SMART-TV; Tizen 7.0) SamsungBrowser/5.0", "desktop"},
           {"", "desktop"}}) {
    EXPECT_EQ(DeviceOf(user_agent), device) << user_agent;
    EXPECT_EQ(DeviceOf(user_agent + " " + ProductName()), device);
  }
}

TEST(RouterCopiesTest, EachNamesItsPage) {
  for (const auto& [target, page] :
       {std::pair("/?_rsc=a", "/"),
        {"/shop/?q=1&_rsc", "/shop"},
        {"/caf%c3%a9?_rsc=a", "/caf%C3%A9"},
        {"/_next/data/b/index.json", "/"},
        {"/_next/data/b/en.json", "/"},
        {"/_next/data/b/faq.json", "/faq"},
        {"/_next/data/b/about.json", "/about"},
        {"/_next/data/b/en-US/shop/1.json?id=1", "/shop/1"},
        {"/_next/data/b/de/shop/1.json", "/de/shop/1"},
        {"/base/_next/data/b/shop.json", "/base/shop"}})
    EXPECT_THAT(PagesCopiedBy(target), testing::Contains(page)) << target;
  for (const char* target : {"/a", "/a?my_rsc=1", "/_rsc", "/_next/data/a.js"})
    EXPECT_THAT(PagesCopiedBy(target), IsEmpty()) << target;
}

}  // namespace
}  // namespace freshet
