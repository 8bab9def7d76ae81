// What real readers bring: schemes, cookies, campaign parameters and codings.

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <filesystem>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::HasSubstr;
using testing::Not;

class ReadersTest : public SiteTest {
 protected:
  // The body is the request's header of this name.
  void ServeEcho(const std::string& path, const std::string& name,
                 Headers headers = {}) {
    headers.Add("Cache-Control", "max-age=3600");
    origin_.Run(path, [=](const HttpRequest& request,
                          const Responder& responder) {
      responder.Send(HttpResponse{200, headers, request.headers.Joined(name)});
    });
  }
  HttpResponse GetWith(const std::string& target,
                       const std::string& cookies) const {
    return Get(edge(), target, {{"Cookie", cookies}});
  }

  Scratch files_;
};

TEST_F(ReadersTest, TheSchemeInForwardedCountsAndTheAddressDoesNot) {
  ServeEcho("/a", "Forwarded");
  Start();
  const auto get = [&](const char* forwarded) {
    return Get(edge(), "/a", {{"Forwarded", forwarded}}).body;
  };
  EXPECT_THAT(get("for=192.0.2.1;proto=http"), Not(HasSubstr("https")));
  EXPECT_THAT(get("for=192.0.2.1;proto=https"), HasSubstr("https"));
  EXPECT_THAT(get("for=192.0.2.2;proto=https"), HasSubstr("https"));
  EXPECT_EQ(origin_.Requests("/a").size(), 2);
  Post("/api/notify", R"({"paths": ["/a"]})");
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(get("proto=https"), "https") &&
           origin_.Requests("/a").size() > 2;
  }));
}

TEST_F(ReadersTest, OnlySessionCookiesBypassAndExplainNamesThem) {
  ServeEcho("/a", "Cookie");
  Start(1, {"--session-cookies", "member_*"});
  // The page might have been private, so the first reader gets its own.
  EXPECT_EQ(GetWith("/a", "theme=dark").body, "theme=dark");
  for (const char* cookies :
       {"_ga=1; consent_v3=yes", "csrftoken=1", "wordpress_test_cookie=1"})
    EXPECT_EQ(GetWith("/a", cookies).body, "");
  EXPECT_EQ(origin_.Requests("/a").size(), 2);
  EXPECT_EQ(GetWith("/a", "_ga=1; member_7=x").body, "_ga=1; member_7=x");
  EXPECT_TRUE(IsExplainedBy("/a", "the cookie member_7 "));
}

TEST_F(ReadersTest, ExplainNamesAFailingFragment) {
  origin_.Serve("/page", "<esi:include src=\"/gone\"/>",
                {{"Surrogate-Control", "content=\"ESI/1.0\""}});
  Start();
  EXPECT_EQ(Get(edge(), "/page").status, 502);
  EXPECT_TRUE(IsExplainedBy("/page", "A fragment failed"));
  EXPECT_TRUE(IsExplainedBy("/page", "/gone"));
}

TEST_F(ReadersTest, ACookieThatMayBeLeftOutGoesOnlyToTheFirstReader) {
  origin_.Serve("/qualified", "page",
                {{"Cache-Control", "max-age=3600, no-cache=\"Set-Cookie\""},
                 {"Set-Cookie", "id=1"}});
  origin_.Serve("/ignored", "page", {{"Set-Cookie", "lb=1"}});
  Start(2, {"--ignore-cookies", "lb"});
  for (const char* target : {"/qualified", "/ignored"}) {
    EXPECT_TRUE(Get(edge(), target).headers.Has("Set-Cookie")) << target;
    for (const Address& address : site_.edges()) {
      const HttpResponse later = Get(address, target);
      EXPECT_EQ(later.body, "page");
      EXPECT_FALSE(later.headers.Has("Set-Cookie"));
    }
    EXPECT_EQ(origin_.Requests(target).size(), 1);
  }
}

TEST_F(ReadersTest, AReadersTokenIsNotReplacedBecauseAFetchLeftItOut) {
  origin_.Run(
      "/form", [](const HttpRequest& request, const Responder& responder) {
        const std::string token(
            request.headers.Get("Cookie").value_or("csrftoken=new"));
        responder.Send(HttpResponse{200, {{"Set-Cookie", token}}, token});
      });
  Start(1, {"--preset", "django"});
  EXPECT_EQ(GetWith("/form", "csrftoken=mine").body, "csrftoken=mine");
}

TEST_F(ReadersTest, AKeyCookieChoosesAVariantAndNoOtherCookieIsSent) {
  ServeEcho("/a", "Cookie");
  Start(1, {"--key-cookies", "currency", "--session-cookies", "member"});
  for (const char* currency : {"currency=EUR", "currency=USD", "currency=EUR"})
    EXPECT_EQ(GetWith("/a", absl::StrCat("_ga=1; ", currency)).body, currency);
  EXPECT_EQ(Get(edge(), "/a", {{"Freshet-Cookie", "member=1"}}).body, "");
  EXPECT_EQ(origin_.Requests("/a").size(), 3);
}

TEST_F(ReadersTest, TheMagentoPresetDoesWhatItsVclDoes) {
  origin_.Run("/", [](const HttpRequest& request, const Responder& responder) {
    responder.Send(HttpResponse{
        200,
        {{"Cache-Control", "max-age=86400, public, s-maxage=86400"},
         {"Content-Type", "text/html"},
         {"Set-Cookie", "PHPSESSID=new"},
         {"X-Magento-Tags", "cat_1"}},
        request.headers.Joined("Cookie") + "<esi:include src=\"/menu\"/>"});
  });
  origin_.Serve("/menu", "menu");
  origin_.Serve("/static/a.css", "css");
  Start(1, {"--preset", "magento"});
  Get(edge(), "/");
  const HttpResponse page = GetWith("/", "PHPSESSID=mine; form_key=1");
  EXPECT_EQ(page.body, "menu");
  EXPECT_FALSE(page.headers.Has("Set-Cookie"));
  EXPECT_FALSE(page.headers.Has("X-Magento-Tags"));
  EXPECT_THAT(page.headers.Joined("Cache-Control"), HasSubstr("no-store"));
  EXPECT_EQ(origin_.Requests("/").size(), 1);
  GetWith("/", "X-Magento-Vary=a; form_key=2");
  EXPECT_EQ(GetWith("/", "X-Magento-Vary=a; form_key=1").body,
            "X-Magento-Vary=amenu");
  EXPECT_EQ(Get(edge(), "/static/a.css").headers.Get("Cache-Control"),
            "max-age=3600");
}

TEST_F(ReadersTest, EachRedirectHasItsOwnReadersParameters) {
  for (const std::string cache_control : {"max-age=3600", "no-store"}) {
    origin_.Run(
        "/old", [=](const HttpRequest& request, const Responder& responder) {
          responder.Send(
              HttpResponse{301,
                           {{"Cache-Control", cache_control},
                            {"Location", "/new" + request.target.substr(4)}}});
        });
    Start(1, {"--ignore-query", "utm_*,gclid"});
    for (const std::string query :
         {"?utm_source=mail&gclid=a", "", "?gclid=b", "?page=2&gclid=c", ""})
      EXPECT_EQ(Get(edge(), "/old" + query).headers.Get("Location"),
                "/new" + query)
          << cache_control;
  }
}

TEST_F(ReadersTest, EachGetsTheBestCodingThatItAccepts) {
  const std::string text(10'000, 'a');
  origin_.Serve("/a", text, {{"Content-Type", "text/html"}, {"ETag", "\"1\""}});
  Start();
  for (const auto& [accepted, coding] :
       std::vector<std::pair<std::string, std::string>>{
           {"gzip, deflate, br, zstd", "br"},
           {"gzip, zstd", "zstd"},
           {"br;q=0.5, gzip", "gzip"},
           {"br;q=0", ""}}) {
    const HttpResponse response =
        Get(edge(), "/a", {{"Accept-Encoding", accepted}});
    EXPECT_EQ(response.headers.Joined("Content-Encoding"), coding);
    const std::string packed = files_.Write("body", response.body);
    const std::string tool = coding == "br" ? "brotli" : coding;
    EXPECT_EQ(
        coding.empty()
            ? response.body
            : RunToEnd({"sh", "-c", tool + " -dc <\"$0\"", packed}).output,
        text)
        << coding;
  }
}

TEST_F(ReadersTest, AFirewallThatRefusesRefreshesIsInTheLogAndTheMetrics) {
  origin_.Run("/a", [](const HttpRequest& request, const Responder& responder) {
    responder.Send(
        HttpResponse{request.headers.Get("User-Agent") == "Mozilla" ? 200 : 403,
                     {{"Cache-Control", "max-age=600"}}});
  });
  Start(1, {"--changes", "polled"});
  EXPECT_TRUE(Eventually([&] {
    EXPECT_EQ(Get(edge(), "/a", {{"User-Agent", "Mozilla"}}).status, 200);
    return Metric(admin(), "freshet_refresh_mismatched_urls") == 1;
  }));
  EXPECT_EQ(ErrorOf(site_.server.process->AwaitLine(
                "a refresh of example.com/a got 403", 30s)),
            "");
  EXPECT_THAT(RunToEnd({SiblingProgram("freshet"), "status", "--admin",
                        admin().ToString()})
                  .output,
              HasSubstr("but a reader got 200"));
}

class AccessLogTest : public ReadersTest {
 protected:
  void StartLoggingTo(const std::string& path) {
    origin_.Serve("/a", "page");
    Start(0, {"--session-cookies", "member"});
    site_.agents.push_back(OrThrow(StartAgent(
        origin_.url(), site_.server.listen, {"--access-log", path})));
  }
  static bool ComesToHave(const std::string& path, const std::string& text) {
    return Eventually([&] { return absl::StrContains(ContentOf(path), text); });
  }

  const std::string path_ = files_.PathOf("access.log");
};

TEST_F(AccessLogTest, HasOutcomesAndCausesButNoSecretsAndSimulateReadsIt) {
  StartLoggingTo(path_);
  for (const Instant end = Now() + 1200ms; Now() < end;) Get(edge(), "/a");
  GetWith("/a?next=%2Fb%3Fx%3Dsecret&token=secret&q=\"\xFF", "member=secret");
  Get(edge(), "/a", {{"Authorization", "Bearer secret"}});
  ASSERT_TRUE(ComesToHave(path_, "authorization"));
  EXPECT_THAT(
      ContentOf(path_),
      AllOf(
          HasSubstr(R"("outcome":"pulled","cause":"uri-miss")"),
          HasSubstr(R"("outcome":"hit","cause":null,"cookie":null,"age":0.)"),
          HasSubstr(R"("outcome":"passed","cause":"cookie","cookie":"member")"),
          HasSubstr(R"(token=&q=\"%FF")"), Not(HasSubstr("secret"))));
  const Finished run =
      RunToEnd({SiblingProgram("freshet"), "simulate", "--requests", path_,
                "--budget", "1", "--warm-up", "0"});
  EXPECT_EQ(run.exit_code, 0) << run.output;
}

TEST_F(AccessLogTest, SighupOpensItAgain) {
  StartLoggingTo(path_);
  Get(edge(), "/before");
  ASSERT_TRUE(ComesToHave(path_, "/before"));
  std::filesystem::rename(path_, path_ + ".1");
  site_.agents[0].process->Signal(SIGHUP);
  ASSERT_TRUE(Eventually([&] { return std::filesystem::exists(path_); }));
  Get(edge(), "/after");
  EXPECT_TRUE(ComesToHave(path_, "/after"));
  EXPECT_THAT(ContentOf(path_ + ".1"), Not(HasSubstr("/after")));
}

TEST_F(AccessLogTest, AFileThatTakesNothingHoldsUpNoReader) {
  ASSERT_EQ(mkfifo(path_.c_str(), 0600), 0);
  const int idle_reader =
      open(path_.c_str(), O_RDONLY | O_NONBLOCK | O_CLOEXEC);
  StartLoggingTo(path_);
  const std::string target = "/a?" + std::string(7000, 'x');
  for (int i = 0; i < 1500; ++i) ASSERT_EQ(Get(edge(), target).body, "page");
  EXPECT_GT(
      Metric(site_.agents[0].admin, "freshet_agent_access_log_dropped_total"),
      0);
  EXPECT_EQ(site_.agents[0].process->Stop(), 0);
  close(idle_reader);
}

}  // namespace
}  // namespace freshet
