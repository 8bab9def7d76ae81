// Which requests share an object, and which spellings name it.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::SizeIs;

SiteOptions Notified() {
  return {.scheduler = {.budget = 1000, .polled = false}};
}

HttpResponse Echo(const std::string& name, const HttpRequest& request) {
  return {200,
          {{"Cache-Control", "max-age=3600"}, {"Vary", name}},
          request.headers.Joined(name)};
}

TEST(VariantsTest, OneResponseWithoutVaryDoesNotReplaceThem) {
  SimulatedSite site(Notified(), 2);
  site.page("/a").script = [](const HttpRequest& request) {
    return request.headers.Has("Origin")
               ? Echo("Origin", request)
               : HttpResponse{
                     200, {{"Cache-Control", "max-age=3600"}}, "plain"};
  };
  for (const char* origin : {"https://a", "https://b"})
    site.Read(0, "/a", {{"Origin", origin}});
  EXPECT_EQ(site.Read(0, "/a").body(), "plain");
  for (const size_t edge : {0, 1}) {
    for (const char* origin : {"https://a", "https://b", "https://c"})
      EXPECT_EQ(site.Read(edge, "/a", {{"Origin", origin}}).body(), origin);
    EXPECT_EQ(site.Read(edge, "/a").body(), "plain");
  }
  EXPECT_THAT(site.page("/a").requests, SizeIs(4));
}

TEST(VariantsTest, ABusyOneDisplacesThoseThatWereReadOnce) {
  SimulatedSite site(Notified(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    return Echo("User-Agent", request);
  };
  for (int i = 0; i < 40; ++i)
    site.Read(0, "/a", {{"User-Agent", absl::StrCat("one-off/", i)}});
  int hits = 0;
  for (int i = 0; i < 100; ++i, site.Run(100ms)) {
    const SimulatedSite::Reading reading =
        site.Read(0, "/a", {{"User-Agent", "busy"}});
    hits += !reading.waited() && reading.body() == "busy" ? 1 : 0;
    site.Read(0, "/a", {{"User-Agent", absl::StrCat("later/", i)}});
  }
  EXPECT_GE(hits, 95);
}

class LanguageTest : public testing::TestWithParam<bool> {};
INSTANTIATE_TEST_SUITE_P(WithAndWithoutContentLanguage, LanguageTest,
                         testing::Bool());

TEST_P(LanguageTest, ListsThatGetTheSameLanguageShareACopy) {
  const auto language_for = [](const std::string& list) {
    const std::string first = list.substr(0, 2);
    return first == "de" || first == "fr" ? first : "en";
  };
  SimulatedSite site(Notified(), 2);
  site.page("/a").script = [&](const HttpRequest& request) {
    HttpResponse response = Echo("Accept-Language", request);
    response.body = language_for(response.body);
    if (GetParam()) response.headers.Add("Content-Language", response.body);
    return response;
  };
  std::vector<std::string> lists;
  for (const char* first : {"de-DE", "de-AT", "de", "fr-FR", "fr-CA", "fr",
                            "en-US", "en-GB", "ja"}) {
    for (const char* rest :
         {"", ",en;q=0.9", ",fr;q=0.8,en;q=0.5", ",de;q=0.7"})
      lists.push_back(absl::StrCat(first, rest));
  }
  for (const std::string& list : lists)
    EXPECT_EQ(site.Read(0, "/a", {{"Accept-Language", list}}).body(),
              language_for(list));
  EXPECT_EQ(site.server().site().catalog().size(), 3);
  const size_t fetches = site.page("/a").requests.size();
  site.Run(100ms);
  for (const std::string& list : lists) {
    EXPECT_FALSE(site.Read(0, "/a", {{"Accept-Language", list}}).waited())
        << list;
    EXPECT_EQ(site.Read(1, "/a", {{"Accept-Language", list}}).body(),
              language_for(list));
  }
  EXPECT_THAT(site.page("/a").requests, SizeIs(fetches));
}

TEST(VariantsTest, AFixedContentLanguageMergesNothing) {
  SimulatedSite site(Notified(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    HttpResponse response = Echo("Accept-Language", request);
    response.headers.Add("Content-Language", "en");
    return response;
  };
  for (const char* list : {"de", "en", "fr", "de", "en"})
    EXPECT_EQ(site.Read(0, "/a", {{"Accept-Language", list}}).body(), list);
}

TEST(VariantsTest, RegionsOfOneLanguageKeepTheirOwnPages) {
  SimulatedSite site(Notified(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    HttpResponse response = Echo("Accept-Language", request);
    response.headers.Add("Content-Language", "en");
    response.body = response.body.starts_with("en-GB") ? "GBP" : "USD";
    return response;
  };
  for (int round = 0; round < 2; ++round) {
    EXPECT_EQ(site.Read(0, "/a", {{"Accept-Language", "en-US,en"}}).body(),
              "USD");
    EXPECT_EQ(site.Read(0, "/a", {{"Accept-Language", "en-GB,en"}}).body(),
              "GBP");
  }
}

TEST(VariantsTest, NoUnkeyedHeaderCanChooseAnotherUrlOrHost) {
  SimulatedSite site(Notified(), 1);
  const Headers overrides = {{"X-Original-URL", "/b"},
                             {"x-rewrite-url", "/b"},
                             {"X_Forwarded_Host", "evil"},
                             {"X-Forwarded-Server", "evil"},
                             {"X_HTTP_Method_Override", "DELETE"}};
  site.Read(0, "/a", overrides);
  for (const Headers::Line& field : overrides)
    EXPECT_FALSE(site.page("/a").requests.at(0).headers.Has(field.name))
        << field.name;
}

TEST(SpellingTest, EquivalentUrlsAreOneToAPurge) {
  SimulatedSite site(Notified(), 1);
  for (const auto& [stored, purged] : std::vector<std::pair<std::string, Url>>{
           {"/caf%C3%A9/", {"", "/caf%c3%a9/"}},
           {"/na%c3%afve", {"", "/na%C3%AFve"}},
           {"/~team/", {"", "/%7Eteam/"}},
           {"/%61?%62=1", {"", "/a?b=1"}},
           {"/x/y", {"", "/x/./z/../y"}},
           {"/port", {"example.com:80", "/port"}}}) {
    site.Read(0, stored);
    site.page(stored).Change();
    EXPECT_EQ(site.Purge({.urls = {purged}}).matched, 1) << stored;
    EXPECT_EQ(site.Read(0, stored).body(), "v2");
  }
  EXPECT_EQ(site.Purge({.prefixes = {{"", "/caf%c3"}}}).matched, 1);
  EXPECT_EQ(site.Purge(Path("/x%2Fy")).matched, 0);
}

}  // namespace
}  // namespace freshet
