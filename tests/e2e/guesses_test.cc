// Presets before the plugins and logins that they do not know. The origins here
// are scripts that behave as those do.

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::HasSubstr;
using testing::Not;
using testing::SizeIs;

const Headers kHtml = {{"Content-Type", "text/html"}};
const Headers kPrivate = {{"Cache-Control", "private, no-store"}};

class GuessTest : public SiteTest {
 protected:
  // The body is the request's header of this name.
  void ServeEcho(const std::string& path, const std::string& name,
                 const Headers& headers) {
    origin_.Run(path, [=](const HttpRequest& request,
                          const Responder& responder) {
      responder.Send(HttpResponse{200, headers, request.headers.Joined(name)});
    });
  }
  std::string StatusOf(const std::string& target,
                       const Headers& headers = {}) const {
    return Get(edge(), target, headers).headers.Joined("Cache-Status");
  }

  Scratch files_;
};

TEST_F(GuessTest, EachShopperGetsASessionOfItsOwnFromAHeader) {
  for (const char* type : {"application/json", "text/html"}) {
    origin_.Run(
        "/graphql", [type, sessions = 0](const HttpRequest& request,
                                         const Responder& responder) mutable {
          const std::string session(request.headers.Get("woocommerce-session")
                                        .value_or(absl::StrCat(++sessions)));
          responder.Send(HttpResponse{
              200,
              {{"Content-Type", type}, {"woocommerce-session", session}},
              "the address of " + session});
        });
    Start(1, {"--preset", "wordpress"});
    for (const std::string session : {"1", "2"})
      EXPECT_EQ(Get(edge(), "/graphql?query=a").body,
                "the address of " + session);
    for (const std::string session : {"ann", "bob", "ann"}) {
      EXPECT_EQ(
          Get(edge(), "/graphql?query=b", {{"woocommerce-session", session}})
              .body,
          "the address of " + session);
    }
  }
}

TEST_F(GuessTest, AReaderWithItsOwnHeaderNeitherFillsNorGetsNorEndsTheCopy) {
  ServeEcho("/a", "X-Acme", kHtml);
  Start(1, {"--lifetime", "1h"});
  for (int round = 0; round < 3; ++round) {
    EXPECT_EQ(Get(edge(), "/a", {{"X-Acme", "ann"}}).body, "ann");
    EXPECT_EQ(Get(edge(), "/a").body, "");
    EXPECT_THAT(StatusOf("/a"), HasSubstr("hit"));
  }
  EXPECT_THAT(StatusOf("/a", {{"X-Acme", "ann"}}),
              HasSubstr("detail=request-header"));
  EXPECT_TRUE(IsExplainedBy("/a", "the header X-Acme "));
}

TEST_F(GuessTest, AHeaderIsNoObstacleIfTheOriginOrTheOperatorSaysSo) {
  ServeEcho("/ignored", "X-Edge", kHtml);
  ServeEcho("/varied", "X-Acme", {{"Vary", "X-Acme"}});
  origin_.Serve("/stated", "page");
  Start(1, {"--preset", "wordpress", "--ignore-headers", "X-EDGE*"});
  for (const auto& [target, name] : {std::pair("/ignored", "x-edge-1"),
                                     {"/varied", "X-Acme"},
                                     {"/stated", "X-Acme"}}) {
    Get(edge(), target, {{name, "1"}});
    EXPECT_THAT(StatusOf(target, {{name, "1"}}), HasSubstr("hit")) << target;
  }
}

TEST_F(GuessTest, AnOrdinaryBrowserBehindProxiesGetsHitsUnderEveryPreset) {
  origin_.Serve("/stated", "page");
  ServeEcho("/a", "Cookie", kHtml);
  const Headers browser = {
      {"User-Agent", "Mozilla/5.0"},
      {"Accept", "text/html"},
      {"Sec-CH-UA-Platform", "\"Linux\""},
      {"Sec-Fetch-Dest", "document"},
      {"Priority", "u=0, i"},
      {"Referer", "https://example.org/"},
      {"X-Requested-With", "com.example.app"},
      {"CF-Ray", "1"},
      {"X-Request-Id", "1"},
      {"Cookie", "_ga=1; _hjSession_1=2; sbjs_session=3; _pin_unauth=4"}};
  for (const std::string preset :
       {"wordpress", "django", "nextjs", "mediawiki", "drupal", "magento"}) {
    Start(1, {"--preset", preset});
    const char* target =
        preset == "wordpress" || preset == "django" ? "/a" : "/stated";
    EXPECT_THAT(StatusOf(target, browser), HasSubstr("stored")) << preset;
    EXPECT_THAT(StatusOf(target, browser), HasSubstr("hit")) << preset;
  }
}

TEST_F(GuessTest, APrivatePageHasAllItsReadersCookiesAndExplainNamesThem) {
  ServeEcho("/account", "Cookie", kPrivate);
  Start(2, {"--preset", "nextjs"});
  for (const Address& address : site_.edges()) {
    for (const char* cookies : {"_ga=1; sid=alice", "cartId=7", "", "sid=bob"})
      EXPECT_EQ(Get(address, "/account", {{"Cookie", cookies}}).body, cookies);
  }
  EXPECT_THAT(origin_.Requests("/account"), SizeIs(8));
  EXPECT_TRUE(IsExplainedBy("/account", "the cookie sid "));
  EXPECT_TRUE(IsExplainedBy("/account", "the cookie cartId "));
  EXPECT_THAT(Get(admin(), "/api/explain?url=/account").body,
              Not(HasSubstr("_ga")));
}

TEST_F(GuessTest, SoHasOneThatWasSharedUntilNowOrIsCheckedForEachReader) {
  origin_.Serve("/a", "public");
  ServeEcho("/checked", "Cookie",
            {{"Cache-Control", "no-cache"}, {"ETag", "\"1\""}});
  Start(1, {"--preset", "nextjs"});
  Get(edge(), "/a");
  Get(edge(), "/checked");
  ServeEcho("/a", "Cookie", kPrivate);
  Post("/api/purge", R"({"paths": ["/a"]})");
  for (const char* target : {"/a", "/checked"})
    EXPECT_EQ(Get(edge(), target, {{"Cookie", "sid=alice"}}).body, "sid=alice");
}

TEST_F(GuessTest, SoHasAPrivateFragment) {
  origin_.Serve("/page", "<esi:include src=\"/basket\"/>", kHtml);
  ServeEcho("/basket", "Cookie", kPrivate);
  Start(1, {"--preset", "magento"});
  for (const char* cookies : {"PHPSESSID=ann", "PHPSESSID=bob"})
    EXPECT_EQ(Get(edge(), "/page", {{"Cookie", cookies}}).body, cookies);
}

TEST_F(GuessTest, APasswordResetWorksAndItsLinkIsUsedOnce) {
  origin_.Run("/reset", [](const HttpRequest& request,
                           const Responder& responder) {
    if (absl::StrContains(request.target, "key="))
      return responder.Send(HttpResponse{
          302,
          {{"Location", "/reset?form"}, {"Set-Cookie", "wp-resetpass-1=k"}}});
    responder.Send(
        HttpResponse{200, kPrivate, request.headers.Joined("Cookie")});
  });
  origin_.Run("/confirm",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send(HttpResponse{302, {{"Location", "/"}}});
              });
  Start(1, {"--preset", "wordpress"});
  const Headers reader = {{"Cookie", "wp-resetpass-1=old"}};
  EXPECT_EQ(Get(edge(), "/reset?key=k", reader).headers.Get("Set-Cookie"),
            "wp-resetpass-1=k");
  EXPECT_THAT(origin_.Requests("/reset"), SizeIs(1));
  EXPECT_EQ(Get(edge(), "/reset?form", {{"Cookie", "wp-resetpass-1=k"}}).body,
            "wp-resetpass-1=k");
  // Links in mail have campaign parameters.
  EXPECT_EQ(
      Get(edge(), "/confirm?id=1&utm_source=mail").headers.Get("Location"),
      "/?utm_source=mail");
  EXPECT_THAT(origin_.Requests("/confirm"), SizeIs(1));
}

TEST_F(GuessTest, ALinkThatChangesAKeyCookieIsUsedOnce) {
  origin_.Run(
      "/a", [](const HttpRequest& /*request*/, const Responder& responder) {
        responder.Send(HttpResponse{
            302, {{"Location", "/"}, {"Set-Cookie", "django_language=de"}}});
      });
  Start(1, {"--preset", "django"});
  EXPECT_EQ(Get(edge(), "/a", {{"Cookie", "django_language=en"}})
                .headers.Get("Set-Cookie"),
            "django_language=de");
  EXPECT_THAT(origin_.Requests("/a"), SizeIs(1));
}

TEST_F(GuessTest, AReaderWhoPassedABotCheckIsNotRefused) {
  origin_.Run("/a", [](const HttpRequest& request, const Responder& responder) {
    responder.Send(HttpResponse{request.headers.Has("Cookie") ? 200 : 403});
  });
  Start(1, {"--preset", "django"});
  EXPECT_EQ(Get(edge(), "/a", {{"Cookie", "cf_clearance=1"}}).status, 200);
}

TEST_F(GuessTest, ABrowserMayKeepNextsFilesButNoStaleCopyOfAPage) {
  const std::string stated = "s-maxage=60, stale-while-revalidate=600";
  Start(1, {"--preset", "nextjs"});
  for (const auto& [path, is_page] : {std::pair("/a", true),
                                      {"/_next/data/id/a.json", true},
                                      {"/_next/image", false},
                                      {"/_next/static/a.js", false},
                                      {"/a.woff2", false}}) {
    ServeEcho(path, "Accept", {{"Cache-Control", stated}});
    EXPECT_EQ(Get(edge(), path).headers.Joined("Cache-Control"),
              is_page ? "max-age=0, must-revalidate" : stated)
        << path;
  }
}

TEST_F(GuessTest, APublishedPageGoesToAFirstReaderWithAnyCookie) {
  Start(1, {"--preset", "wordpress", "--state-dir", files_.PathOf("")});
  Post("/api/publish", R"({"path": "/p", "body": "published"})");
  EXPECT_EQ(Get(edge(), "/p", {{"Cookie", "sid=alice"}}).body, "published");
  EXPECT_THAT(StatusOf("/p"), HasSubstr("hit"));
}

TEST_F(GuessTest, APresetsEsiLeavesACustomersTextInDataAlone) {
  const std::string text = R"(a<esi:remove>b<esi:include src=/secret />c)";
  origin_.Serve("/rest/a", text, {{"Content-Type", "application/json"}});
  origin_.Serve("/feed", text, {{"Content-Type", "application/xml"}});
  Start(1, {"--preset", "magento"});
  for (const char* target : {"/rest/a", "/feed"})
    EXPECT_EQ(Get(edge(), target).body, text);
  EXPECT_THAT(origin_.Requests("/secret"), SizeIs(0));
}

TEST_F(GuessTest, MagentosPageIsKeptIfItSetsTheVaryCookieThatItGot) {
  origin_.Serve("/a", "page", {{"Set-Cookie", "X-Magento-Vary=a; path=/"}});
  Start(1, {"--preset", "magento"});
  for (const std::string group : {"a", "b"}) {
    const Headers reader = {{"Cookie", "PHPSESSID=1; X-Magento-Vary=" + group}};
    for (int i = 0; i < 2; ++i) Get(edge(), "/a", reader);
    EXPECT_EQ(absl::StrContains(StatusOf("/a", reader), "hit"), group == "a");
  }
}

TEST_F(GuessTest, PhonesAndDesktopsEachGetTheirSkinFromMediaWiki) {
  origin_.Run("/wiki/A", [edits = 0](const HttpRequest& request,
                                     const Responder& responder) mutable {
    const bool is_phone =
        absl::StrContains(request.headers.Joined("User-Agent"), "Mobile");
    responder.Send(
        HttpResponse{200,
                     {{"Cache-Control", "s-maxage=3600"}},
                     absl::StrCat(is_phone ? "phone " : "desktop ", ++edits)});
  });
  Start(1, {"--preset", "mediawiki", "--changes", "polled"});
  const auto read = [&](const char* user_agent) {
    return Get(edge(), "/wiki/A", {{"User-Agent", user_agent}}).body;
  };
  EXPECT_TRUE(Eventually([&] {
    for (const char* phone : {"(iPhone) Mobile/15E148", "(Android 14) Mobile"})
      EXPECT_THAT(read(phone), testing::StartsWith("phone"));
    for (const char* desktop : {"(Windows NT 10.0)", "(Macintosh)"})
      EXPECT_THAT(read(desktop), testing::StartsWith("desktop"));
    return origin_.Requests("/wiki/A").size() > 8;
  }));
  EXPECT_EQ(Metric(site_.agents[0].admin, "freshet_agent_copies"), 2);
  EXPECT_FALSE(origin_.Requests("/wiki/A")[0].headers.Has("Freshet-Device"));
}

}  // namespace
}  // namespace freshet
