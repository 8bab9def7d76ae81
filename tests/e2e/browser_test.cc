// The status page and the what-if report, in headless Chromium.

#include "tests/support/browser_test.h"

#include <csignal>
#include <string>
#include <thread>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

// It would show in the title, or as an element, if it were taken for markup.
const std::string kHostileUrl =
    "/a?q=</script><img/src=x/onerror=document.title='hit'>&'<b>";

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
  EXPECT_TRUE(Shows("#origin", "of a budget of 5 requests a second"));
  EXPECT_TRUE(Shows("#budgets", "10 (× 2)"));
  EXPECT_TRUE(Shows("#age", "s"));
  ASSERT_TRUE(
      Eventually([&] { return browser_.Count("#reads-chart .line") == 2; }));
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
  EXPECT_TRUE(Shows("#reasons", "It is read"));
  EXPECT_EQ(browser_.Text("#explained"), "example.com" + kHostileUrl);

  EXPECT_EQ(browser_.Count("img, b"), 0);
  EXPECT_EQ(browser_.Evaluate("document.title"), "Freshet");
  EXPECT_EQ(browser_.Evaluate("performance.getEntriesByType('resource').filter("
                              "e => !e.name.startsWith(location.origin))"),
            "");
  EXPECT_EQ(browser_.Errors(), "");

  site_.server.process->Stop();
  EXPECT_TRUE(Shows("#link", "does not answer; last update at"));
  EXPECT_TRUE(Shows("#agents", "unknown"));
}

// The width of the window, and whether the operator has only a keyboard.
class OperatorTest : public BrowserTest,
                     public testing::WithParamInterface<std::tuple<int, bool>> {
 protected:
  static int width() { return std::get<0>(GetParam()); }
  static bool by_keyboard() { return std::get<1>(GetParam()); }

  void Press(const std::string& selector) {
    by_keyboard() ? browser_.TabTo(selector, "\n") : browser_.Click(selector);
  }
  void LookUp(const std::string& url) {
    by_keyboard() ? browser_.TabTo("#search", url)
                  : browser_.Type("#search", url);
    Press("#look-up button");
  }
  void Look(const std::string& name) {
    browser_.Screenshot(
        absl::StrCat(name, "-", width(), by_keyboard() ? "-keyboard" : ""));
    EXPECT_TRUE(FitsTheWindow()) << name;
  }
};

TEST_P(OperatorTest, FindsAnUncachedPagePurgesAnotherAndSeesADeadAgent) {
  origin_.Serve("/account", "mine", {{"Cache-Control", "private"}});
  origin_.Serve("/news", "old");
  Start();
  const Daemon doomed = OrThrow(
      StartAgent(origin_.url(), site_.server.listen, {"--name", "lisbon"}));
  for (const char* target : {"/account", "/account", "/news", "/news"})
    Get(edge(), target);
  browser_.Resize(width());
  OpenStatusPage();
  EXPECT_TRUE(Shows("#problems", "Nothing is wrong"));

  ASSERT_TRUE(Shows("#uncached", "example.com/account"));
  Press("#uncached button");
  EXPECT_TRUE(Shows("#reasons", "The origin marks it private"));
  EXPECT_TRUE(Shows("#reasons", "force_lifetime"));
  Look("uncached");
  Press("#close");

  origin_.Serve("/news", "new");
  LookUp("http://example.com/news#top");
  ASSERT_TRUE(Shows("#reasons", "only by a notice"));
  EXPECT_EQ(Get(edge(), "/news").body, "old");
  Press("#purge");
  EXPECT_TRUE(Shows("#outcome", "Purged at every edge"));
  EXPECT_EQ(Get(edge(), "/news").body, "new");

  doomed.process->Signal(SIGKILL);
  EXPECT_TRUE(Shows("#problems", "1 of 2 agents has gone: lisbon"));
  EXPECT_TRUE(Shows("#agents", "gone"));
  Look("purged");
  EXPECT_EQ(browser_.Errors(), "");
}

INSTANTIATE_TEST_SUITE_P(Windows, OperatorTest,
                         testing::Combine(testing::Values(390, 1280),
                                          testing::Bool()));

TEST_F(BrowserTest, ARowWithTheFocusKeepsItAndGoesOnChanging) {
  origin_.Serve("/a", "");
  Start();
  Get(edge(), "/a");
  OpenStatusPage();
  ASSERT_TRUE(Shows("#plan", "example.com/a"));
  browser_.TabTo("#plan button", "");
  origin_.Serve("/busier", "");
  EXPECT_TRUE(Eventually([&] {
    Get(edge(), "/busier");
    return absl::StrContains(browser_.Text("#plan"), "example.com/busier");
  }));
  EXPECT_EQ(browser_.Evaluate("document.activeElement.innerText"),
            "example.com/a");
}

TEST_F(BrowserTest, ThePageFollowsARestartWithOtherSites) {
  const Scratch scratch;
  const auto start = [&](const std::string& name, const Address& port) {
    return OrThrow(StartServer(
        origin_.url(),
        {"--budget", "5", "--admin", port.ToString(), "--config",
         scratch.Write(
             "sites.toml",
             absl::StrCat("[[site]]\nname = '", name,
                          "'\nhosts = 'a.test'\nbudget = 5\norigin = '",
                          origin_.url().ToString(), "'\n"))}));
  };
  site_.server = start("before", FreeAddress());
  OpenStatusPage();
  ASSERT_TRUE(Shows("#site", "before"));
  site_.server.process->Stop();
  site_.server = start("after", admin());
  EXPECT_TRUE(Shows("#site", "after"));
  EXPECT_TRUE(Shows("#link", "Live"));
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
  EXPECT_TRUE(Shows("#plan", "No page has been cached yet"));
}

TEST_F(SiteTest, AnotherSitesPageCannotPurgeThroughAnOperatorsBrowser) {
  Start(0);
  const Headers from_elsewhere = {{"Sec-Fetch-Site", "cross-site"}};
  EXPECT_EQ(Get(admin(), "/purge/*", from_elsewhere).status, 403);
  EXPECT_EQ(Get(admin(), "/purge/*",
                {{"User-Agent", "Mozilla/5.0"}, {"Accept-Language", "en"}})
                .status,
            403);
  EXPECT_EQ(
      Send(admin(), {"POST", "/api/purge", from_elsewhere, R"({"all": true})"})
          .status,
      403);
  const auto refresh = [&](const Headers& headers) {
    return Send(admin(), {"POST", "/api/refresh?url=/a", headers}).status;
  };
  EXPECT_EQ(
      refresh({{"Host", "10.0.0.1:7401"}, {"Origin", "http://other.test"}}),
      403);
  EXPECT_EQ(
      refresh({{"Host", "10.0.0.1:7401"}, {"Origin", "http://10.0.0.1:7401"}}),
      200);
  // The other site's name has been made to lead to this machine.
  EXPECT_EQ(refresh({{"Host", "other.test"}, {"Origin", "http://other.test"}}),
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
  browser_.Resize(390);
  browser_.Screenshot("report-390");
  EXPECT_TRUE(FitsTheWindow());
  browser_.Resize(1280);
  EXPECT_THAT(browser_.Text("main"),
              AllOf(HasSubstr("Suggested budget"),
                    HasSubstr(" --changes notified gave "),
                    HasSubstr("inferred from response sizes"),
                    HasSubstr("line 1: <b>not a request</b>")));
  EXPECT_EQ(browser_.Text("#pages td"), kHostileUrl);
  EXPECT_EQ(browser_.Count("#plot polyline"), 6);
  EXPECT_GT(browser_.Count("#plot circle"), 40);
  EXPECT_EQ(browser_.Count("#memory svg"), 3);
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
