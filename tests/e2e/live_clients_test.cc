// Real clients that listen, behind the shipped proxy configs.

#include <csignal>

#include "absl/strings/match.h"
#include "tests/support/browser.h"
#include "tests/support/deploy_test.h"
#include "tests/support/manual.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class LiveClientsTest : public DeployTest {
 protected:
  void Change(const std::string& path, const std::string& body,
              const std::string& type = "application/json") {
    origin_.Serve(path, body, {{"Content-Type", type}});
    if (proxy_)
      Post("/api/notify", absl::StrCat(R"({"paths": [")", path, R"("]})"));
  }
  bool Shows(const std::string& selector, const std::string& text) {
    return Eventually([&] { return browser_.Text(selector) == text; });
  }
  std::string Url(const std::string& path) const {
    return "http://" + front().ToString() + path;
  }

  Browser browser_;
};

INSTANTIATE_TEST_SUITE_P(, LiveClientsTest,
                         testing::Combine(testing::Values("caddy", "nginx"),
                                          testing::Values("agent")),
                         NameOf);

TEST_P(LiveClientsTest, FollowEveryChangeAcrossRestartsAndStopWhenThePageGoes) {
  Change("/scores.json", "0");
  Change("/", R"(<p id="seen"></p><p id="state"></p><script>
    const source = new EventSource('/scores.json');
    source.onmessage = e => { seen.append(JSON.parse(e.data)); state.textContent = 'open'; };
    source.onerror = () => state.textContent = source.readyState == 2 ? 'gave up' : 'trying ' + ++tries;
    let tries = 0;
  </script>)",
         "text/html");
  server_flags_ = {"--live"};
  StartAll();
  browser_.Open(Url("/"));
  const auto node = OrThrow(
      ChildProcess::Start({"node", FRESHET_SOURCE_DIR "/tests/e2e/listen.mjs",
                           SiblingProgram("../npm"), Url("/scores.json")}));
  std::string seen;
  const auto both_get = [&](int version) {
    absl::StrAppend(&seen, version);
    return Shows("#seen", seen) &&
           node->AwaitLine(absl::StrCat("got ", version, ";"), 30s).ok();
  };
  ASSERT_TRUE(both_get(0));

  int version = 0;
  for (const int signal : {SIGTERM, SIGKILL}) {
    Change("/scores.json", absl::StrCat(++version));
    ASSERT_TRUE(both_get(version));
    browser_.Evaluate("tries = 0");
    const Address address = edge();
    site_.agents[0].process->Signal(signal);
    site_.agents[0].process->Wait(30s);
    Change("/scores.json", absl::StrCat(++version));
    // By then the proxy has had to answer for the agent.
    ASSERT_TRUE(Eventually([&] {
      return std::stoi(browser_.Evaluate("tries")) >= 3;
    })) << browser_.Text("#state");
    site_.agents[0] = OrThrow(StartAgent(origin_.url(), site_.server.listen,
                                         {"--listen", address.ToString()}));
    ASSERT_TRUE(both_get(version)) << node->output();
  }

  origin_.Serve("/scores.json", "9", {{"Cache-Control", "private"}});
  Post("/api/notify", R"({"paths": ["/scores.json"]})");
  EXPECT_TRUE(Shows("#state", "gave up"));
  EXPECT_TRUE(node->AwaitLine("gave up;", 30s).ok());
  EXPECT_EQ(browser_.Text("#seen"), seen);
}

TEST_P(LiveClientsTest, TheManualsScriptsWork) {
  const auto package = [](const std::string& file) {
    return ContentOf(SiblingProgram("../npm/node_modules/" + file));
  };
  const Manual guide("guides/live.md");
  Change("/htmx.js", package("htmx.org/dist/htmx.js"), "text/javascript");
  Change("/sse.js", package("htmx-ext-sse/sse.js"), "text/javascript");
  Change("/scores.json", R"({"home": 1})");
  Change("/scores.html", "<b>1</b>", "text/html");
  Change("/news.json", R"("none")");
  Change("/",
         absl::StrCat(guide.Block("hx-ext"), R"(<p id="shown"></p><script>
    const latest = {};
    const show = (value) => { latest.scores = value.home; draw(); };
    const showScores = (value) => { latest.joint = value.home; draw(); };
    const showNews = (value) => { latest.news = value; draw(); };
    const draw = () => shown.textContent = [latest.scores, latest.joint, latest.news].join(' ');
  )",
                      guide.Block("new EventSource('/scores.json')"),
                      guide.Block("/_freshet/live"), "</script>"),
         "text/html");
  const Scratch scratch;
  server_flags_ = {"--config",
                   scratch.Write("live.toml", guide.Block("[[route]]"))};
  StartAll();
  browser_.Open(Url("/"));
  EXPECT_TRUE(Shows("#shown", "1 1 none"));
  EXPECT_TRUE(Shows("div b", "1"));
  Change("/scores.json", R"({"home": 2})");
  Change("/scores.html", "<b>\n2</b>", "text/html");
  Change("/news.json", R"("goal")");
  EXPECT_TRUE(Shows("#shown", "2 2 goal"));
  EXPECT_TRUE(Shows("div b", "2"));
}

}  // namespace
}  // namespace freshet
