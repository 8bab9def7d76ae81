// What `freshet explain` and `freshet status` tell an operator.

#include <atomic>
#include <csignal>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

class ExplainTest : public SiteTest {
 protected:
  // Its output, as one line.
  std::string Freshet(std::vector<std::string> command) const {
    command.insert(command.begin(), SiblingProgram("freshet"));
    command.insert(command.end(), {"--admin", admin().ToString()});
    std::string output =
        absl::StrReplaceAll(RunToEnd(command).output, {{"\n", " "}});
    absl::RemoveExtraAsciiWhitespace(&output);
    return output;
  }

  void Render(const std::string& path,
              const std::function<std::string(const HttpRequest&)>& body,
              Headers headers = {}) {
    headers.Add("Cache-Control", "max-age=3600");
    origin_.Run(path,
                [=](const HttpRequest& request, const Responder& responder) {
                  responder.Send({200, headers, body(request)});
                });
  }
};

TEST_F(ExplainTest, FetchFindsANonceAndLeavesTheCopyAlone) {
  Render("/form", [renders = std::make_shared<int>(1000)](
                      const HttpRequest& /*request*/) {
    return absl::StrCat("<form> <input nonce=", ++*renders, "> </form>");
  });
  Start();
  const std::string copy = Get(edge(), "/form").body;
  EXPECT_THAT(Freshet({"explain", "--fetch", "/form"}),
              AllOf(HasSubstr("Two requests in a row got different bodies"),
                    HasSubstr("nonce=1002"), HasSubstr("ignore_changes"),
                    Not(HasSubstr("Vary"))));
  EXPECT_EQ(Get(edge(), "/form").body, copy);
}

TEST_F(ExplainTest, FetchFindsAMissingVary) {
  const auto greeting = [](const HttpRequest& request) {
    return absl::StartsWith(request.headers.Joined("Accept-Language"), "de")
               ? "Guten Tag"
               : "Good day";
  };
  Render("/careless", greeting);
  Render("/careful", greeting, {{"Vary", "Accept-Language"}});
  Start();
  Get(edge(), "/careless");
  Get(edge(), "/careful");
  EXPECT_THAT(Freshet({"explain", "--fetch", "/careless"}),
              AllOf(HasSubstr("Guten Tag"),
                    HasSubstr("the origin sends Vary: Accept-Language")));
  EXPECT_THAT(Freshet({"explain", "--fetch", "/careful"}),
              testing::EndsWith("It is the same as the copy."));
}

TEST_F(ExplainTest,
       FetchAsksForAnUncachedPageAsItsReadersDoAndNeverForABypassedOne) {
  const Scratch scratch;
  origin_.Serve("/mine", "", {{"Cache-Control", "private"}});
  Start(1, {"--config",
            scratch.Write("freshet.toml",
                          "[[route]]\npath = '/cart'\nbypass = true\n")});
  Get(edge(), "/mine", {{"X-Forwarded-Proto", "https"}});
  ASSERT_TRUE(IsExplainedBy("/mine", "lately ("));
  EXPECT_THAT(Freshet({"explain", "--fetch", "/mine"}),
              HasSubstr("cannot be cached (private)"));
  const Headers sent = origin_.Requests("/mine").back().headers;
  EXPECT_EQ(sent.Get("X-Forwarded-Proto"), "https");
  EXPECT_EQ(sent.Get("Host"), "example.com");
  EXPECT_THAT(Freshet({"explain", "--fetch", "/cart"}),
              HasSubstr("A route says to bypass it"));
  EXPECT_TRUE(origin_.Requests("/cart").empty());
}

TEST_F(ExplainTest, AWrongKeyIsAWarning) {
  origin_.Run("/a",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send({401, {{"Cache-Control", "private"}}, ""});
              });
  Start(1, {"--origin-credential", "Authorization: Bearer a-wrong-key"});
  for (const char* target : {"/a?1", "/a?2", "/a?3"}) Get(edge(), target);
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(Freshet({"status"}), "Check --origin-credential");
  }));
  EXPECT_THAT(Freshet({"explain", "--fetch", "/a"}),
              HasSubstr("refuses it, with the status 401"));
}

TEST_F(ExplainTest, AnExpiredCopyIsNotSaidToBeServedWhileTheOriginFails) {
  origin_.Serve("/a", "", {{"Cache-Control", "max-age=1"}});
  Start();
  Get(edge(), "/a");
  origin_.Run("/a",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send(TextResponse(500, ""));
              });
  ASSERT_TRUE(Eventually([&] { return Get(edge(), "/a").status == 500; }));
  EXPECT_THAT(Freshet({"explain", "/a"}), HasSubstr("readers get the error"));
}

TEST_F(ExplainTest, UncachedPagesAreListedWithoutTheirSecrets) {
  const std::string link = "/reset/9f86d081884c7d65/confirm";
  origin_.Serve(link, "", {{"Cache-Control", "no-store"}});
  Start();
  Get(edge(), link + "?user=ann");
  Get(edge(), "/news/best-of-2026;jsessionid=ann",
      {{"Authorization", "Basic ann"}});
  ASSERT_TRUE(IsExplainedBy("/news/best-of-2026", "lately ("));
  EXPECT_THAT(Freshet({"status"}),
              AllOf(HasSubstr("/reset/*/confirm"),
                    HasSubstr("/news/best-of-2026"), Not(HasSubstr("=ann"))));
  EXPECT_TRUE(IsExplainedBy(link, "lately (no-store)"));
}

TEST_F(ExplainTest, FetchKeepsToTheQuota) {
  origin_.Serve("/a", "");
  Start(1, {"--quota", "8/h"});
  Get(edge(), "/a");
  std::string last;
  for (int i = 0; i < 10 && !absl::StrContains(last, "could not be asked"); ++i)
    last = Freshet({"explain", "--fetch", "/a"});
  EXPECT_THAT(last, HasSubstr("could not be asked"));
  EXPECT_LE(origin_.Requests("/a").size(), 8);
}

TEST_F(ExplainTest, ThePlannersWordsAreOnlyInTheVerboseOutput) {
  origin_.Serve("/a", "");
  Start();
  Get(edge(), "/a");
  ASSERT_TRUE(
      Eventually([&] { return Metric(admin(), "freshet_plans_total") > 0; }));
  const auto has_jargon = ContainsRegex("[Cc]ost|[Pp]rice|heuristic|radius");
  EXPECT_THAT(Freshet({"status"}),
              AllOf(testing::StartsWith("Nothing is wrong."), Not(has_jargon)));
  EXPECT_THAT(Freshet({"explain", "/a"}), Not(has_jargon));
  EXPECT_THAT(Freshet({"status", "--verbose"}), has_jargon);
}

TEST_F(ExplainTest, AFeedsPeriodIsTrueAndRandomKeysBringTheHint) {
  Render("/feed", [start = Now()](const HttpRequest& /*request*/) {
    return absl::StrCat("goal ",
                        static_cast<int>(ToSeconds(Now() - start) / 3));
  });
  Render("/keys", [random = std::make_shared<std::minstd_rand>()](
                      const HttpRequest& /*request*/) {
    std::string keys;
    for (auto left = 5 + (*random)() % 20; left > 0; --left)
      absl::StrAppend(&keys, "\"k", (*random)(), "\": 1, ");
    return keys;
  });
  Start(1, {"--changes", "polled", "--budget", "10"});
  EXPECT_TRUE(Eventually([&] {
    for (int i = 0; i < 5; ++i) Get(edge(), "/feed");
    Get(edge(), "/keys");
    return testing::Value(
        Freshet({"explain", "/feed"}),
        ContainsRegex(R"(every (2\.[5-9][0-9]?|3(\.[0-5][0-9]?)?) s\.)"));
  })) << Freshet({"explain", "/feed"});
  EXPECT_THAT(Freshet({"explain", "/keys"}), HasSubstr("ignore_changes"));
}

TEST_F(ExplainTest, APageIsAsOldAsItsFragmentWhichIsNamed) {
  origin_.Serve("/page", "<esi:include src=\"/clock\"/>",
                {{"Surrogate-Control", "content=\"ESI/1.0\""}});
  Render("/clock",
         [renders = std::make_shared<int>(0)](const HttpRequest& /*request*/) {
           return std::string(++*renders, 'x');
         });
  Start(1, {"--budget", "1"});
  EXPECT_TRUE(Eventually([&] {
    Post("/api/notify", R"({"paths": ["/clock"]})");
    Get(edge(), "/page");
    return testing::Value(
        Freshet({"explain", "/page"}),
        ContainsRegex(
            "[0-9]{3} ms late on average, because of its fragment /clock"));
  })) << Freshet({"explain", "/page"});
}

TEST_F(ExplainTest, TheAdminPortsBodyLimitFollowsAReload) {
  const Scratch scratch;
  Start(0, {"--state-dir", scratch.PathOf("state"), "--config",
            scratch.Write("freshet.toml", "max_object_size = '1MiB'")});
  const std::string page = absl::StrCat(R"({"path": "/large", "body": ")",
                                        std::string(20 << 20, 'x'), "\"}");
  EXPECT_NE(Post("/api/publish", page).status, 200);
  scratch.Write("freshet.toml", "max_object_size = '32MiB'");
  site_.server.process->Signal(SIGHUP);
  OrThrow(
      site_.server.process->AwaitLine("reloaded", std::chrono::seconds(60)));
  EXPECT_EQ(Post("/api/publish", page).status, 200);
}

}  // namespace
}  // namespace freshet
