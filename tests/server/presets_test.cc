// The presets, and the general settings that they are made of.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "cache/keys/shared_request.h"
#include "cache/rules/storability.h"
#include "server/server_config.h"
#include "tests/support/scratch.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

RouteTable RoutesFor(std::vector<std::string> flags) {
  ServerConfig config;
  flags.insert(flags.end(),
               {"--origin", "http://127.0.0.1:1", "--budget", "1"});
  EXPECT_EQ(ErrorOf(ApplySettings(ServerCommand(config), flags)), "");
  return config.main_site.Routes();
}

bool Bypasses(const RouteTable& routes, const std::string& target,
              const std::string& cookies) {
  return BypassReason({.target = target, .headers = {{"Cookie", cookies}}},
                      false,
                      routes.For({"example.com", target})) != Reason::kNone;
}

struct Preset {
  std::string name;
  std::vector<std::string> private_cookies;
  std::vector<std::string> private_targets;
  std::string harmless_cookie;
};

class PresetTest : public testing::TestWithParam<Preset> {};
INSTANTIATE_TEST_SUITE_P(
    , PresetTest,
    testing::Values(
        Preset{"wordpress",
               {"wordpress_logged_in_5c01", "wp-postpass_5c01",
                "comment_author_email_5c01", "woocommerce_items_in_cart",
                "wp_woocommerce_session_5c01"},
               {"/wp-admin/", "/blog/wp-login.php?action=rp",
                "/?p=7&preview=true", "/shop/?add-to-cart=3", "/checkout/"},
               "wordpress_test_cookie"},
        Preset{"drupal",
               {"SESS49960de5", "SSESS49960de5", "NO_CACHE"},
               {"/admin", "/user/login", "/core/install.php",
                "/system/files/a.pdf"},
               "Drupal.visitor.name"},
        Preset{"magento",
               {"admin"},
               {"/checkout/cart/", "/de/customer/section/load/",
                "/rest/V1/carts/mine"},
               "PHPSESSID"},
        Preset{"mediawiki",
               {"my_wiki_session", "enwikiSession", "my_wikiToken"},
               {},
               "my_wikiUserName"},
        Preset{"django",
               {"sessionid", "__Host-sessionid", "messages"},
               {"/admin/", "/en/accounts/login/", "/callback?code=1"},
               "csrftoken"},
        Preset{"nextjs",
               {"__prerender_bypass", "__Secure-authjs.session-token",
                "sb-abc-auth-token"},
               {"/api/me"},
               "theme"}),
    [](const auto& test) { return test.param.name; });

TEST_P(PresetTest, SendsMembersToTheOriginAndSharesWithGuests) {
  const RouteTable routes = RoutesFor({"--preset", GetParam().name});
  const std::string guest =
      "_ga=1; consent_v3=yes; " + GetParam().harmless_cookie + "=1";
  for (const char* target :
       {"/news/", "/checkout-bag.html", "/static/v1/customer/checkout.js"})
    EXPECT_FALSE(Bypasses(routes, target, guest)) << target;
  for (const std::string& cookie : GetParam().private_cookies)
    EXPECT_TRUE(
        Bypasses(routes, "/news/", absl::StrCat(guest, "; ", cookie, "=1")))
        << cookie;
  for (const std::string& target : GetParam().private_targets)
    EXPECT_TRUE(Bypasses(routes, target, guest)) << target;
  std::string target = "/news/?utm_source=a&page=2&gclid=b&utm_id=c;id=5";
  routes.For({"", target}).StripIgnoredQuery(target);
  EXPECT_EQ(target, "/news/?page=2&utm_id=c;id=5");
}

TEST(PresetsTest, TheUsersOwnSettingsWin) {
  const Scratch scratch;
  const RouteTable routes =
      RoutesFor({"--lifetime", "5s", "--session-cookies", "member", "--config",
                 scratch.Write("a.toml",
                               "preset = 'wordpress'\n[[route]]\npath = "
                               "'/cart/*'\nbypass = false\n")});
  EXPECT_EQ(routes.For({"", "/"}).lifetime, 5s);
  EXPECT_FALSE(Bypasses(routes, "/cart/", "_ga=1"));
  EXPECT_TRUE(Bypasses(routes, "/", "member=1"));
  EXPECT_TRUE(Bypasses(routes, "/", "wordpress_logged_in_1=1"));
}

TEST(PresetsTest, MediaWikisPromisesNoStaleArticleWhichItsHeadersForbid) {
  EXPECT_FALSE(
      RoutesFor({"--preset", "mediawiki"}).For({"", "/wiki/A"}).stale_if_error);
}

TEST(PresetsTest, AnUnknownNameGetsTheList) {
  EXPECT_THAT(ErrorOf(PresetRoutes("joomla")), testing::HasSubstr("mediawiki"));
}

TEST(PresetsTest, AFormWithACsrfTokenIsNeverKept) {
  const HttpResponse form{200,
                          {{"Set-Cookie", "csrftoken=1"}, {"Vary", "Cookie"}}};
  EXPECT_EQ(
      JudgeResponse(
          form,
          {.time = {},
           .rules = RoutesFor({"--preset", "django"}).For({"", "/contact/"})})
          .refusal,
      Reason::kSetCookie);
}

TEST(LifetimeSettingsTest,
     AHeuristicLifetimeIsATenthOfTheTimeUnchangedUpToALimit) {
  const absl::Time now = absl::FromUnixSeconds(1'700'000'000);
  const auto judge = [&](absl::Duration unchanged, const RouteRules& rules) {
    return JudgeResponse(
        {200, {{"Last-Modified", FormatHttpDate(now - unchanged)}}},
        {.time = now, .rules = rules});
  };
  const RouteRules rules =
      RoutesFor({"--heuristic-lifetime", "1h"}).For({"", "/"});
  EXPECT_EQ(judge(absl::Minutes(10), rules).lifetime.fresh, 1min);
  EXPECT_EQ(judge(absl::Hours(1000), rules).lifetime.fresh, 1h);
  EXPECT_EQ(judge(absl::Hours(1000), {}).refusal, Reason::kNoLifetime);
}

TEST(LifetimeSettingsTest, TheOriginsWordOnStalenessBeatsTheDefault) {
  const auto allowance = [](const char* cache_control) {
    return JudgeResponse({200, {{"Cache-Control", cache_control}}},
                         {.time = {}, .rules = {.stale_if_error = 1h}})
        .lifetime.stale_if_error;
  };
  EXPECT_EQ(allowance("max-age=5"), 1h);
  EXPECT_EQ(allowance("max-age=5, stale-if-error=7"), 7s);
  EXPECT_EQ(allowance("max-age=5, must-revalidate"), 0s);
}

}  // namespace
}  // namespace freshet
