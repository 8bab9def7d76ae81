// Writes, webhooks, sitemaps and `freshet warm`, with the real programs.

#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/time/clock.h"
#include "cache/bodies/gzip.h"
#include "tests/support/local_cluster.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

const std::string kSecret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw";
const std::string kBody =
    R"({"post": {"url": "https://example.com/a", "title": "é"}})";

Headers Signed(const std::string& sender, const std::string& secret,
               absl::Duration ago = {}) {
  const Finished signer =
      RunToEnd({"node", "--no-warnings",
                FRESHET_SOURCE_DIR "/tests/e2e/sign_webhook.mjs",
                SiblingProgram("../npm"), sender, secret,
                absl::StrCat(absl::ToUnixSeconds(absl::Now() - ago)), kBody});
  EXPECT_EQ(signer.exit_code, 0) << signer.output;
  Headers headers{{"Content-Type", "application/json"}};
  for (const absl::string_view line : absl::StrSplit(signer.output, '\n')) {
    if (const auto field = ParseField(line))
      headers.Add(field->name, field->value);
  }
  return headers;
}

std::string Sitemap(const std::string& date, int pages = 0) {
  std::string xml = "<urlset><url><loc>http://example.com/a</loc><lastmod>" +
                    date + "</lastmod></url>";
  for (int page = 0; page < pages; ++page)
    absl::StrAppend(&xml, "<url><loc>http://example.com/a?page=", page,
                    "</loc></url>");
  return xml + "</urlset>";
}

Finished Warm(const Address& admin, const std::string& source) {
  return RunToEnd(
      {SiblingProgram("freshet"), "warm", "--admin", admin.ToString(), source});
}

class SignalsTest : public SiteTest {
 protected:
  SignalsTest() { origin_.Serve("/a", "one"); }

  HttpResponse Webhook(const Headers& headers,
                       const std::string& body = kBody) {
    return Send(admin(), {"POST", "/api/webhook", headers, body});
  }
  std::string Status() {
    return RunToEnd({SiblingProgram("freshet"), "status", "--admin",
                     admin().ToString()})
        .output;
  }
};

TEST_F(SignalsTest, EachSendersSignatureIsTakenUnlessItIsWrongOrStale) {
  Start(1, {"--webhook-secret", kSecret});
  ASSERT_EQ(Get(edge(), "/a").body, "one");
  for (const std::string sender : {"github", "ghost", "sanity", "standard"}) {
    SCOPED_TRACE(sender);
    origin_.Serve("/a", sender);
    EXPECT_EQ(Webhook(Signed(sender, "whsec_b3RoZXI=")).status, 403);
    EXPECT_EQ(Webhook(Signed(sender, kSecret), kBody + " ").status, 403);
    // GitHub signs no time.
    if (sender != "github") {
      EXPECT_THAT(Webhook(Signed(sender, kSecret, absl::Minutes(6))).body,
                  HasSubstr("stale"));
    }
    EXPECT_EQ(Webhook(Signed(sender, kSecret)).status, 200);
    EXPECT_TRUE(AllEdgesGet("/a", sender));
  }
  EXPECT_EQ(Webhook({}).status, 401);
  EXPECT_EQ(Webhook({{"Authorization", "Bearer made-up"}}).status, 403);
  EXPECT_EQ(
      Webhook(Signed("github", kSecret), std::string(3 << 20, ' ')).status,
      413);
  EXPECT_EQ(Metric(admin(), "freshet_signals_total{source=\"webhook\"}"), 4);
}

TEST_F(SignalsTest, AWebhookMayHaveATokenInPlaceOfASignature) {
  const std::string purge(32, 'p');
  const std::string notify(32, 'n');
  Start(0, {"--webhook-secret", kSecret, "--admin-token", std::string(32, 'a'),
            "--agent-token", std::string(32, 'g'), "--purge-token", purge,
            "--notify-token", notify, "--purge-from", "127.0.0.1"});
  for (const std::string& token : {purge, notify})
    EXPECT_EQ(Webhook({{"Authorization", "Bearer " + token}}).status, 200);
  EXPECT_EQ(
      Webhook({{"Authorization", "Bearer " + std::string(32, 'x')}}).status,
      403);
}

TEST_F(SignalsTest, TheServerHearsTheShapeOfAWriteAndNothingPersonal) {
  origin_.Serve("/admin/save/17", "saved");
  Start(2, {"--changes", "polled"});
  ASSERT_TRUE(AllEdgesGet("/a", "one"));
  origin_.Serve("/a", "two");
  Send(edge(),
       {"POST",
        "/admin/save/17?token=secret1",
        {{"Cookie", "session=secret2"}, {"Referer", "http://example.com/a"}},
        "secret3"});
  Send(edge(), {"POST", "/refused"});
  EXPECT_TRUE(AllEdgesGet("/a", "two"));
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(Status(), "a POST to /admin/save/*?token");
  }));
  EXPECT_THAT(Get(admin(), "/api/status").body,
              AllOf(Not(HasSubstr("secret")), Not(HasSubstr("/refused"))));
  EXPECT_EQ(Metric(admin(), "freshet_signals_total{source=\"write\"}"), 1);
}

TEST_F(SignalsTest, AWatchedSitemapInGzipTellsOfAnEdit) {
  const Headers personal{{"Cache-Control", "private"}, {"Set-Cookie", "a=1"}};
  origin_.Serve("/sitemap.xml.gz", Gzip(Sitemap("1")), personal);
  Start(1, {"--watch", "http://example.com/sitemap.xml.gz", "--watch",
            "http://example.com/gone.xml"});
  ASSERT_TRUE(Eventually(
      [&] { return absl::StrContains(Status(), "gz lists 1 page"); }));
  ASSERT_EQ(Get(edge(), "/a").body, "one");
  origin_.Serve("/a", "two");
  origin_.Serve("/sitemap.xml.gz", Gzip(Sitemap("2")), personal);
  EXPECT_TRUE(AllEdgesGet("/a", "two"));
  EXPECT_EQ(Metric(admin(), "freshet_signals_total{source=\"watch\"}"), 1);
  EXPECT_THAT(
      Status(),
      HasSubstr(
          "cannot read http://example.com/gone.xml: the origin answered 404"));
}

TEST_F(SignalsTest, WarmingFollowsAnIndexAndSaysWhatItLeftOut) {
  origin_.Serve("/sitemap.xml",
                "<sitemapindex><sitemap><loc>/part.xml</loc></"
                "sitemap><sitemap><loc>http://other.test/x.xml</loc></"
                "sitemap></sitemapindex>");
  origin_.Serve("/part.xml", Sitemap("1", 49));
  origin_.Serve("/mine", "", {{"Cache-Control", "private"}});
  Start();
  const Finished run = Warm(admin(), "http://example.com/sitemap.xml");
  EXPECT_EQ(run.exit_code, 0);
  EXPECT_THAT(run.output, AllOf(HasSubstr("Warmed 50 of 50 pages."),
                                HasSubstr("on other hosts")));
  EXPECT_EQ(Get(edge(), "/a?page=7").body, "one");
  EXPECT_EQ(origin_.Requests("/a").size(), 50);

  const Scratch files;
  files.Write("list.txt",
              "\xEF\xBB\xBF# "
              "Pages\r\nhttp://example.com/a\r\nhttp://example.com/mine\r\n");
  EXPECT_THAT(Warm(admin(), files.PathOf("list.txt")).output,
              AllOf(HasSubstr("Warmed 1 of 2"),
                    HasSubstr("Left out 1, such as http://example.com/mine")));
  files.Write("list.txt", "http://example.com/a\n/b\n");
  EXPECT_THAT(Warm(admin(), files.PathOf("list.txt")).output,
              HasSubstr("line 2"));
  EXPECT_EQ(Warm(admin(), "http://example.com/no-sitemap.xml").exit_code, 1);
}

TEST_F(SignalsTest, AClusterIsWarmedAndTakesAWebhookThroughAnyServer) {
  origin_.Serve("/sitemap.xml", Sitemap("1", 19));
  const LocalCluster cluster(origin_.url(), 2, 1,
                             {"--changes", "notified", "--budget", "100"});
  EXPECT_THAT(
      Warm(cluster.servers[0].admin, "http://example.com/sitemap.xml").output,
      HasSubstr("Warmed 20 of 20"));
  EXPECT_EQ(Get(cluster.edges()[0], "/a").body, "one");
  EXPECT_EQ(origin_.Requests("/a").size(), 20);
  for (const Daemon& server : cluster.servers) {
    const std::string body = server.admin.ToString();
    origin_.Serve("/a", body);
    EXPECT_EQ(Send(server.admin, {"POST", "/api/webhook", {}, kBody}).status,
              200);
    EXPECT_TRUE(
        Eventually([&] { return Get(cluster.edges()[0], "/a").body == body; }));
  }
}

TEST_F(SignalsTest, InitProposesTheSitemapAndTheFeed) {
  origin_.Serve(
      "/", R"(<link rel="alternate" type="application/atom+xml" href="/atom">)",
      {{"Content-Type", "text/html"}});
  origin_.Serve("/robots.txt",
                "Sitemap: http://example.com/map.xml\nSitemap: "
                "http://other.test/map.xml\n");
  origin_.Serve("/map.xml", Sitemap("1"));
  origin_.Serve("/atom", "<feed><entry><link href='/a'/></entry></feed>");
  const Scratch files;
  const std::string config = files.PathOf("freshet.toml");
  RunToEnd({SiblingProgram("freshet"), "init", "--origin",
            origin_.url().ToString(), "--host", "example.com", "--output",
            config});
  EXPECT_THAT(ContentOf(config),
              HasSubstr("\nwatch = [\"http://example.com/map.xml\", "
                        "\"http://example.com/atom\"]"));
  Start(0, {"--config", config});
  EXPECT_TRUE(Eventually(
      [&] { return absl::StrContains(Status(), "atom lists 1 page"); }));
}

}  // namespace
}  // namespace freshet
