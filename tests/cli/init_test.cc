// `freshet init`, on sites that are functions.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "base/config_file.h"
#include "cache/bodies/gzip.h"
#include "cli/init/proposal.h"
#include "cli/init/robots.h"
#include "server/route_settings.h"
#include "tests/support/scratch.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::Contains;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;

HttpResponse Html(std::string body, Headers headers = {}) {
  headers.Add("Content-Type", "text/html");
  return {200, std::move(headers), std::move(body)};
}

class InitTest : public testing::Test {
 protected:
  void Serve(const std::string& target, const HttpResponse& response) {
    site_[target] = [=](const HttpRequest& /*request*/) { return response; };
  }

  absl::StatusOr<Proposal> TryInit() {
    const absl::StatusOr<Survey> survey = SurveySite(
        {.host = "example.com", .pause = {}}, [&](const HttpRequest& request) {
          EXPECT_EQ(request.method, "GET");
          EXPECT_THAT(request.headers.Joined("User-Agent"),
                      HasSubstr("Freshet"));
          asked_.push_back(request.target);
          return site_.contains(request.target) ? site_[request.target](request)
                                                : HttpResponse{404};
        });
    if (!survey.ok()) return survey.status();
    return Propose(*survey, {.server = {.address = {"127.0.0.1", 8080}}});
  }

  // Returns the report on one line, and reads the config.
  std::string Init() {
    const Proposal proposal = TryInit().value();
    text_ = proposal.config;
    config_ = ParseConfig("config", text_).value();
    std::string report = absl::StrReplaceAll(proposal.report, {{"\n", " "}});
    absl::RemoveExtraAsciiWhitespace(&report);
    return report;
  }
  std::vector<std::string> Key(const std::string& name) {
    return config_.keys[name].values;
  }

  std::map<std::string, std::function<HttpResponse(const HttpRequest&)>> site_;
  std::vector<std::string> asked_;
  std::string text_;
  ConfigTable config_;
};

TEST_F(InitTest, RecognisesEachApplicationThatHasAPreset) {
  const std::map<std::string, HttpResponse> fronts = {
      {"wordpress",
       Html("",
            {{"Link",
              "<https://example.com/wp-json/>; rel=\"https://api.w.org/\""}})},
      {"drupal",
       Html("", {{"X-Generator", "Drupal 10 (https://www.drupal.org)"}})},
      {"magento", Html(Gzip("<script type=\"text/x-magento-init\">"),
                       {{"Content-Encoding", "gzip"}})},
      {"mediawiki",
       Html("\xFF<meta name=\"generator\" content=\"MediaWiki 1.39\"/>")},
      {"django", Html("", {{"Set-Cookie", "csrftoken=1"}})},
      {"nextjs", Html("", {{"x-powered-by", "Next.js"}})}};
  for (const std::string& preset : PresetNames()) {
    if (preset == "api") continue;  // It is for no application in particular.
    Serve("/", fronts.at(preset));
    Init();
    EXPECT_THAT(Key("preset"), ElementsAre(preset));
  }
}

TEST_F(InitTest, ALoginPageTellsWhatTheFrontPageDoesNot) {
  Serve("/", Html(""));
  Serve("/admin/login/",
        Html("<input type=\"hidden\" name=\"csrfmiddlewaretoken\">"));
  Init();
  EXPECT_THAT(Key("preset"), ElementsAre("django"));
}

TEST_F(InitTest, APageAboutAnApplicationIsNotTakenForIt) {
  Serve("/", Html("WordPress, Drupal and csrftoken: <img "
                  "src=\"https://other.example/wp-content/a.png\">"));
  EXPECT_THAT(Init(), HasSubstr("general rules"));
  EXPECT_THAT(Key("preset"), ElementsAre());
  EXPECT_THAT(Key("session-cookies"), ElementsAre());
  EXPECT_THAT(Key("ignore-cookies"), Contains("_ga"));
  EXPECT_THAT(Key("lifetime"), ElementsAre("1m"));
}

TEST_F(InitTest, ASessionCookieThatThePresetLacksIsAdded) {
  Serve("/", Html("", {{"X-Pingback", "http://example.com/xmlrpc.php"},
                       {"Set-Cookie", "club_id=secret; HttpOnly"},
                       {"Set-Cookie", "theme=dark"}}));
  Init();
  EXPECT_THAT(Key("session-cookies"), ElementsAre("club_id"));
  EXPECT_THAT(text_, Not(HasSubstr("secret")));
}

TEST_F(InitTest, SaysWhatWouldNotBeCachedAndWhy) {
  Serve("/", Html("<a href=/cookie> <a class='x' href='vary'> <a "
                  "href=\"/old#top\"> <a href=\"http://example.com/nonce\">"));
  Serve("/cookie", Html("", {{"Set-Cookie", "visit=1"}}));
  Serve("/vary", Html("", {{"Vary", "User-Agent"}, {"ETag", "\"1\""}}));
  Serve("/old", {302, {{"Location", "/new"}}});
  site_["/nonce"] = [&](const HttpRequest& /*request*/) {
    return Html(absl::StrCat(asked_.size()), {{"Cache-Control", "private"}});
  };
  EXPECT_THAT(
      Init(),
      AllOf(HasSubstr("/ 200 kept for 1m"), HasSubstr("gives it no lifetime"),
            HasSubstr("/cookie It sets the cookie visit, so it is not kept"),
            HasSubstr("/vary It has Vary: User-Agent"),
            HasSubstr("/old It redirects to /new"),
            HasSubstr("/nonce It differs on each render"),
            HasSubstr("/nonce 200 not kept: private"),
            HasSubstr("no validator"),
            HasSubstr("/vary The origin ignores its own validator")));
}

TEST_F(InitTest, AsksAsAProxyWouldWhenTheSiteWantsHttpsAndItsOwnName) {
  site_["/"] = [](const HttpRequest& request) {
    const bool is_right = request.headers.Get("X-Forwarded-Proto") == "https" &&
                          request.headers.Get("Host") == "www.example.com";
    return is_right
               ? Html("")
               : HttpResponse{301, {{"Location", "https://www.example.com/"}}};
  };
  EXPECT_THAT(Init(), AllOf(HasSubstr("redirects to https://www.example.com/"),
                            HasSubstr("/ 200 kept")));
  Serve("/", {301, {{"Location", "https://example.com/"}}});
  EXPECT_THAT(Init(), HasSubstr("must take the scheme from X-Forwarded-Proto"));
}

TEST_F(InitTest, OnlyOffersTheSitemapOfAnApplicationWhoseSavesPassThrough) {
  Serve("/", {200, {{"X-Generator", "Drupal 10"}}, ""});
  Serve("/sitemap.xml", {200, {}, "<urlset><url><loc>/a</loc></url></urlset>"});
  Init();
  EXPECT_THAT(text_, HasSubstr("\n# watch = ["));
}

TEST_F(InitTest, ReadsFewPagesAndNoneThatItShouldNot) {
  std::string links =
      "<a href=/logout> <a href=/cart/add/1> <a href=/cart?add=1> <a "
      "href=//other.example/x> <a "
      "href=/secret/a> <a href=mailto:a@example.com> <a href=/big.iso>";
  for (int i = 0; i < 1000; ++i) absl::StrAppend(&links, "<a href=/", i, ">");
  Serve("/", Html(links));
  Serve("/robots.txt",
        {200, {}, "User-agent: *\nDisallow: /secret\nDisallow: /admin/\n"});
  Init();
  EXPECT_THAT(asked_, ElementsAre("/", "/robots.txt", "/0", "/1", "/2", "/3",
                                  "/", "/sitemap.xml"));
}

TEST_F(InitTest, StopsWhenTheOriginAsksItTo) {
  Serve("/", Html("<a href=/a> <a href=/b>"));
  Serve("/a", {429});
  EXPECT_THAT(Init(), HasSubstr("ended early: the origin answered 429"));
  EXPECT_EQ(asked_.back(), "/a");
  Serve("/", {502});
  EXPECT_THAT(ErrorOf(TryInit()), HasSubstr("502"));
}

TEST_F(InitTest, WhatTheSiteSendsStaysText) {
  const std::string evil =
      "\"]\r\nshed = true\n[[route]]\x1B[2J\xFF\xE2\x80\xA8";
  Serve("/", Html("<a href=/a>", {{"X-Powered-By", "Next.js"},
                                  {"Vary", evil},
                                  {"Set-Cookie", evil + "=1; HttpOnly"},
                                  {"Set-Cookie", "*=1; HttpOnly"}}));
  Serve("/a", {302, {{"Location", evil + std::string(100'000, 'x')}}});
  Init();
  EXPECT_THAT(config_.keys,
              ElementsAre(testing::Key("budget"), testing::Key("origin"),
                          testing::Key("preset"), testing::Key("state-dir")));
  EXPECT_THAT(config_.tables, ElementsAre());
  EXPECT_LT(text_.size(), 5000);
  for (const char byte : text_)
    ASSERT_TRUE(byte == '\n' || absl::ascii_isprint(byte));
}

TEST(RobotsTest, TheLongestRuleOfTheClosestGroupDecides) {
  const std::string text =
      "\xEF\xBB\xBFuser-agent: *\r\nDISALLOW: /\r\n\r\nUser-agent: "
      "other\nUser-agent: freshet # us\nDisallow: /a\nAllow: "
      "/a/open\nDisallow: /*.pdf$\nDisallow: /%7Eb\nDisallow:\n";
  const Robots ours(text, "Freshet");
  for (const char* target : {"/", "/a/open/1", "/x.pdf?page=1"})
    EXPECT_TRUE(ours.Allows(target)) << target;
  for (const char* target : {"/a", "/about", "/x/y.pdf", "/~b"})
    EXPECT_FALSE(ours.Allows(target)) << target;
  EXPECT_FALSE(Robots(text, "stranger").Allows("/"));
}

}  // namespace
}  // namespace freshet
