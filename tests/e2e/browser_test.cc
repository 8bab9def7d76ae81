// The status page and the what-if report, in headless Chromium.

#include "tests/support/browser.h"

#include <string>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

// It would show in the title, or as an element, if it were taken for markup.
const std::string kHostileUrl =
    "/a?q=</script><img/src=x/onerror=document.title='hit'>&'<b>";

class BrowserTest : public SiteTest {
 protected:
  void OpenStatusPage() { browser_.Open("http://" + admin().ToString() + "/"); }

  bool Shows(const std::string& selector, const std::string& text) {
    return Eventually(
        [&] { return absl::StrContains(browser_.Text(selector), text); });
  }

  Browser browser_;
};

TEST_F(BrowserTest, TheStatusPageShowsLiveFiguresAndKeepsMarkupAsText) {
  origin_.Serve("/a", "");
  origin_.Serve("/scores", "");
  Start(1, {"--budget", "5"});
  const Daemon odd = OrThrow(StartAgent(origin_.url(), site_.server.listen,
                                        {"--name", "<b>edge</b>"}));
  const std::jthread traffic([&](const std::stop_token& stop) {
    for (; !stop.stop_requested();
         std::this_thread::sleep_for(std::chrono::milliseconds(10))) {
      for (const std::string& url : {kHostileUrl, std::string("/scores")})
        Get(edge(), url);
      Post("/api/notify", R"({"paths": ["/scores"]})");
    }
  });
  OpenStatusPage();
  EXPECT_TRUE(Shows("#plan", "example.com" + kHostileUrl));
  EXPECT_TRUE(Shows("#agents", "<b>edge</b>"));
  EXPECT_TRUE(Shows("#gauge-detail", "of 5 requests a second"));
  EXPECT_TRUE(Shows("#budgets", "10 (× 2)"));
  EXPECT_TRUE(Shows("#age", "s"));
  EXPECT_TRUE(Eventually([&] { return browser_.Count(".chart .area") == 4; }));
  const std::string line =
      "document.querySelector('#reads-chart .line').getAttribute('d')";
  EXPECT_TRUE(Eventually([&, before = browser_.Evaluate(line)] {
    return browser_.Evaluate(line) != before;
  }));
  browser_.Screenshot("status-page");

  browser_.Type("#search", "<IMG");
  EXPECT_TRUE(Shows("#plan-count", "1 of 1"));
  EXPECT_THAT(browser_.Text("#plan"), Not(HasSubstr("/scores")));
  browser_.Click("#plan button");
  EXPECT_TRUE(Shows("#reasons", "At the budget's price"));
  EXPECT_EQ(browser_.Text("#explained"), "example.com" + kHostileUrl);

  EXPECT_EQ(browser_.Count("img, b"), 0);
  EXPECT_EQ(browser_.Evaluate("document.title"), "Freshet");
  EXPECT_EQ(browser_.Evaluate("performance.getEntriesByType('resource').filter("
                              "e => !e.name.startsWith(location.origin))"),
            "");
  EXPECT_EQ(browser_.Errors(), "");

  site_.server.process->Stop();
  EXPECT_TRUE(Shows("#link", "does not answer"));
}

TEST_F(BrowserTest, TheStatusPageAsksForTheAdminToken) {
  const std::string token(20, 'a');
  Start(0, {"--admin-token", token, "--agent-token", std::string(20, 'b')});
  OpenStatusPage();
  ASSERT_TRUE(Shows("#sign-in", "needs its admin token"));
  browser_.Type("#token", "a-guess\n");
  ASSERT_TRUE(Shows("#refusal", "not the admin token"));
  EXPECT_EQ(browser_.Text("#status"), "");
  browser_.Type("#token", token + "\n");
  EXPECT_TRUE(Shows("#agents", "No agent is connected"));
  EXPECT_TRUE(Shows("#plan", "No object has been read yet"));
}

TEST_F(SiteTest, AnotherSitesPageCannotPurgeThroughAnOperatorsBrowser) {
  Start(0);
  const Headers from_elsewhere = {{"Sec-Fetch-Site", "cross-site"}};
  EXPECT_EQ(Get(admin(), "/purge/*", from_elsewhere).status, 403);
  EXPECT_EQ(
      Send(admin(), {"POST", "/api/purge", from_elsewhere, R"({"all": true})"})
          .status,
      403);
  EXPECT_EQ(Get(admin(), "/", from_elsewhere).status, 200);
  EXPECT_THAT(Get(admin(), "/", {{"Accept", "application/json"}}).body,
              HasSubstr("\"budget\":100"));
}

TEST_F(BrowserTest, TheReportStandsAloneAndKeepsMarkupAsText) {
  std::string log = "<b>not a request</b>\n";
  for (int i = 0; i < 12'000; ++i) {
    const int page = i % 2 == 0 ? 0 : i / 2 % 20;
    absl::StrAppend(&log, "::1 - - [01/Aug/1995:06:0", i / 3000, ":",
                    absl::Dec(i / 50 % 60, absl::kZeroPad2), " +0000] \"GET ",
                    page == 0 ? kHostileUrl : absl::StrCat("/page/", page),
                    " HTTP/1.1\" 200 ", 1000 + i / (100 + 150 * page), "\n");
  }
  const Scratch scratch;
  const Finished run = RunToEnd({SiblingProgram("freshet"), "simulate",
                                 "--requests", scratch.Write("a.log", log),
                                 "--html", scratch.PathOf("report.html")});
  ASSERT_EQ(run.exit_code, 0) << run.output;

  browser_.Open("file://" + scratch.PathOf("report.html"));
  browser_.Screenshot("report");
  EXPECT_THAT(browser_.Text("main"),
              AllOf(HasSubstr("Suggested budget"),
                    HasSubstr(" --changes notified gave "),
                    HasSubstr("inferred from response sizes"),
                    HasSubstr("line 1: <b>not a request</b>")));
  EXPECT_EQ(browser_.Text("#pages td"), kHostileUrl);
  EXPECT_EQ(browser_.Count("#plot polyline"), 6);
  EXPECT_GT(browser_.Count("#plot circle"), 40);
  EXPECT_EQ(browser_.Count("#memory svg"), 5);
  EXPECT_THAT(browser_.Text("#memory"), HasSubstr("needs --max-memory 64MiB"));
  EXPECT_EQ(browser_.Count("img, b, script"), 0);
  EXPECT_EQ(browser_.Evaluate("document.title"), "Would Freshet help?");
  EXPECT_EQ(
      browser_.Evaluate("performance.getEntriesByType('resource').length"),
      "0");
  EXPECT_EQ(browser_.Errors(), "");
}

}  // namespace

}  // namespace freshet
