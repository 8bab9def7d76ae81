// Pages assembled at real agents.

#include <future>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "cache/bodies/gzip.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::SizeIs;

std::string Include(const std::string& src) {
  return "<esi:include src=\"" + src + "\"/>";
}

class EsiTest : public SiteTest {
 protected:
  void ServeTemplate(const std::string& path, std::string body,
                     Headers headers = {}) {
    headers.Add("Surrogate-Control", "content=\"ESI/1.0\"");
    if (!headers.Has("Content-Type")) headers.Add("Content-Type", "text/html");
    origin_.Serve(path, std::move(body), std::move(headers));
  }
  void ServeGreeting(const std::string& path, const Headers& headers) {
    origin_.Run(path, [headers](const HttpRequest& request,
                                const Responder& responder) {
      responder.Send(HttpResponse{200, headers,
                                  "hello " + request.headers.Joined("Cookie")});
    });
  }
};

TEST_F(EsiTest, BodiesAreTheSameAsVarnishs) {
  origin_.Serve("/f/a", "A\n");
  origin_.Serve("/f/empty", "");
  origin_.Serve("/f/plain", Include("/f/a"));
  origin_.Serve("/f/zipped", Gzip("Z"), {{"Content-Encoding", "gzip"}});
  origin_.Run(
      "/f/echo", [](const HttpRequest& request, const Responder& responder) {
        responder.Send(
            HttpResponse{200,
                         {{"Cache-Control", "max-age=60"}},
                         request.headers.Joined("Host") + request.target});
      });
  ServeTemplate("/f/nested", "(" + Include("a") + ")");
  const std::vector<std::string> templates = {
      "<html>no markup at all</html>",
      "<p>" + Include("/f/a") + Include("/f/empty") + Include("/f/a") + "</p>",
      Include("/f/nested") + Include("/f/plain") + Include("/f/zipped"),
      "<p>" + Include("f/echo?a=1&amp;b=2") +
          Include("http://other.example/f/echo") + "</p>",
      "<p><esi:include\n  src='/f/a'\talt='/none' onerror='continue' "
      "></esi:include></p>",
      "<p>1<esi:remove><a href=x>" + Include("/f/a") +
          "</a></esi:remove>2<esi:comment text=\"a\"/>3</p>",
      "<p><!--esi <b>" + Include("/f/a") + "</b> -->and<!--esi\n-->--></p>",
      "<p><!-- " + Include("/f/a") + " --><![CDATA[" + Include("/f/a") +
          "]]></p>",
      "<p><esi:unknown x=\"1\">kept</esi:unknown><esi:include alt=\"/f/a\"/> 1 "
      "< 2 é</p>",
      "<a href=\"" + Include("/f/echo") + "\">link</a>",
      "{\"score\": " + Include("/f/a") + ", \"less\": \"<\"}",
      "\xEF\xBB\xBF<p>" + Include("/f/a") + "</p><esi:remove>never closed"};
  Start();
  const auto varnish = Proxy::Varnish(
      absl::StrCat("vcl 4.1; backend origin { .host = \"",
                   origin_.url().Authority(), "\"; }\n",
                   "sub vcl_backend_response { set beresp.do_esi = "
                   "beresp.http.Surrogate-Control ~ \"ESI\"; }"),
      {"-p", "feature=+esi_disable_xml_check,+esi_ignore_other_elements"});
  for (size_t i = 0; i < templates.size(); ++i) {
    const std::string path = absl::StrCat("/", i);
    ServeTemplate(path, templates[i]);
    const HttpResponse expected = Get(varnish->address(), path);
    ASSERT_EQ(expected.status, 200) << templates[i];
    for (int read = 0; read < 2; ++read)
      EXPECT_EQ(Get(edge(), path).body, expected.body) << templates[i];
  }
}

TEST_F(EsiTest, FiveHundredPagesShareOneFetchOfEachChange) {
  origin_.Serve("/score", "0");
  origin_.Run(
      "/page", [](const HttpRequest& /*request*/, const Responder& responder) {
        responder.Send(HttpResponse{
            200,
            {{"Surrogate-Control", "max-age=3600, content=\"ESI/1.0\""}},
            Include("/score") + ";"});
      });
  Start(1, {"--budget", "10000"});
  RawSocket reader(edge());
  for (int change = 1; change <= 10; ++change) {
    const std::string score = absl::StrCat(change);
    origin_.Serve("/score", score);
    Post("/api/notify", R"({"paths": ["/score"]})");
    ASSERT_TRUE(AllEdgesGet("/page?0", score + ";"));
    for (int page = 0; page < 500; ++page) {
      reader.Send(absl::StrCat("GET /page?", page,
                               " HTTP/1.1\r\nHost: example.com\r\n\r\n"));
      reader.ReadHead();
      ASSERT_EQ(reader.ReadUntil(";"), score + ";");
    }
  }
  EXPECT_THAT(origin_.Requests("/score"), SizeIs(10));
  EXPECT_THAT(origin_.Requests("/page"), SizeIs(500));
  EXPECT_THAT(Get(admin(), "/api/explain?url=/score").body,
              HasSubstr("\"included_by\":500"));
}

TEST_F(EsiTest, OfAHundredReadersAtOnceNoneGetsAnothersPrivateFragment) {
  ServeTemplate("/page", Include("/shared") + Include("/private") + "|" +
                             Include("/varies"));
  origin_.Serve("/shared", "news;");
  ServeGreeting("/private", {{"Cache-Control", "private"}});
  ServeGreeting("/varies",
                {{"Cache-Control", "max-age=60"}, {"Vary", "Cookie"}});
  Start(0);
  site_.agents.push_back(OrThrow(
      StartAgent(origin_.url(), site_.server.listen, {"--threads", "4"})));
  const auto wave = [&] {
    std::vector<std::future<void>> readers;
    readers.reserve(100);
    for (int i = 0; i < 100; ++i) {
      readers.push_back(std::async(
          std::launch::async,
          [&, cookie = i % 10 == 9 ? "" : absl::StrCat("id=", i)] {
            const HttpResponse response =
                Get(edge(), "/page",
                    cookie.empty() ? Headers() : Headers{{"Cookie", cookie}});
            EXPECT_EQ(response.body,
                      absl::StrCat("news;hello ", cookie, "|hello ", cookie));
            EXPECT_EQ(response.headers.Get("Cache-Control"),
                      "private, no-store");
          }));
    }
  };
  wave();
  const size_t template_fetches = origin_.Requests("/page").size();
  for (int round = 0; round < 5; ++round) wave();
  EXPECT_THAT(origin_.Requests("/page"), SizeIs(template_fetches));
  EXPECT_THAT(origin_.Requests("/shared"), SizeIs(1));
  EXPECT_FALSE(origin_.Requests("/shared")[0].headers.Has("Cookie"));
}

TEST_F(EsiTest, ATemplateIsKeptEvenIfEveryReaderHasACookieUnlessItVariesOnIt) {
  origin_.Serve("/f", "x");
  ServeTemplate("/same", Include("/f"));
  ServeGreeting("/own",
                {{"Surrogate-Control", "max-age=60, content=\"ESI/1.0\""},
                 {"Vary", "Cookie"}});
  Start();
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(Get(edge(), "/same", {{"Cookie", "a=b"}})
                                 .headers.Joined("Cache-Status"),
                             "hit");
  }));
  EXPECT_EQ(Get(edge(), "/own").body, "hello ");
  EXPECT_EQ(Get(edge(), "/own", {{"Cookie", "a=b"}}).body, "hello a=b");
}

TEST_F(EsiTest, AnAssembledPageWorksWithValidatorsHeadRangeAndGzip) {
  const std::string text(1000, 'x');
  Start();
  for (const std::string lifetime : {"max-age=60", "no-store"}) {
    const std::string path = "/" + lifetime;
    ServeTemplate(path, "<" + Include("/f") + ">",
                  {{"Cache-Control", lifetime}});
    origin_.Serve("/f", text);
    Post("/api/purge", R"({"all": true})");
    const HttpResponse whole = Get(edge(), path);
    EXPECT_FALSE(whole.headers.Has("Surrogate-Control"));
    const Headers condition = {{"If-None-Match", whole.headers.Joined("ETag")}};
    EXPECT_EQ(Get(edge(), path, condition).status, 304);
    EXPECT_EQ(Send(edge(), {"HEAD", path}).headers.Get("Content-Length"),
              "1002");
    EXPECT_EQ(Get(edge(), path, {{"Range", "bytes=-2"}}).body, "x>");
    EXPECT_EQ(
        Gunzip(Get(edge(), path, {{"Accept-Encoding", "gzip"}}).body, 2000)
            .value_or(""),
        whole.body);
    origin_.Serve("/f", "new");
    Post("/api/purge", R"({"paths": ["/f"]})");
    EXPECT_EQ(Get(edge(), path, condition).body, "<new>");
  }
}

TEST_F(EsiTest, MissingFragmentsAreFetchedInParallel) {
  ServeTemplate("/page", Include("/f?1") + Include("/f?2") + Include("/f?3"));
  origin_.Run("/f", [waiting = std::vector<Responder>()](
                        const HttpRequest& /*request*/,
                        const Responder& responder) mutable {
    waiting.push_back(responder);
    if (waiting.size() < 3) return;
    for (const Responder& each : waiting)
      each.Send(HttpResponse{200, {{"Cache-Control", "max-age=60"}}, "x"});
  });
  Start();
  EXPECT_EQ(Get(edge(), "/page").body, "xxx");
}

TEST_F(EsiTest, APageIsAHitOnlyIfItsReaderWaitedForNoFragment) {
  ServeTemplate("/shared", Include("/f"));
  ServeTemplate("/personal", Include("/me"));
  origin_.Serve("/f", "x");
  ServeGreeting("/me", {{"Cache-Control", "private"}});
  Start();
  for (int round = 0; round < 3; ++round) {
    for (const char* page : {"/shared", "/personal"})
      ASSERT_EQ(Get(edge(), page).status, 200);
  }
  EXPECT_EQ(Metric(site_.agents[0].admin,
                   R"(freshet_agent_requests_total{result="hit"})"),
            2);
}

TEST_F(EsiTest, AnIncludeOfAnotherHostGoesToTheOriginWithoutCredentials) {
  TestOrigin other;
  ServeGreeting("/f", {{"Cache-Control", "private"}});
  ServeTemplate("/page", Include(other.url().ToString() + "/f"));
  Start();
  EXPECT_EQ(Get(edge(), "/page", {{"Cookie", "a=b"}}).body, "hello ");
  EXPECT_THAT(other.Requests("/f"), SizeIs(0));
}

TEST_F(EsiTest,
       OnlyMarkedResponsesAndRoutesAreProcessedAndAPostsResponseIsToo) {
  const Scratch scratch;
  origin_.Serve("/f", "1");
  for (const char* path : {"/api/a", "/upload"})
    origin_.Serve(path, Include("/f"), {{"Content-Type", "application/json"}});
  ServeTemplate("/form", Include("/f"));
  ServeTemplate("/loop", Include("/loop"));
  Start(1, {"--config",
            scratch.Write("s.toml", "[[route]]\npath = '/api/*'\nesi = true")});
  EXPECT_EQ(Get(edge(), "/api/a").body, "1");
  EXPECT_EQ(Get(edge(), "/upload").body, Include("/f"));
  EXPECT_EQ(
      Send(edge(), {.method = "POST", .target = "/form", .body = "x"}).body,
      "1");
  EXPECT_THAT(origin_.Requests("/form"), SizeIs(1));
  Send(edge(), {"POST", "/form", {{"Accept-Encoding", "br, gzip"}}});
  EXPECT_EQ(origin_.Requests("/form").back().headers.Get("Accept-Encoding"),
            "gzip");
  origin_.Serve("/api/script", Include("/f"),
                {{"Content-Type", "text/javascript"}});
  EXPECT_EQ(Get(edge(), "/api/script").body, Include("/f"));
  EXPECT_EQ(Get(edge(), "/loop").status, 502);
}

TEST_F(EsiTest, ExplainFollowsTheTemplatesFragments) {
  origin_.Serve("/a", "");
  origin_.Serve("/mine", "", {{"Cache-Control", "private"}});
  ServeTemplate("/page", Include("/a") + Include("/mine"));
  Start();
  const auto explain = [&](const std::string& path) {
    Get(edge(), "/page");
    return RunToEnd({SiblingProgram("freshet"), "explain", path, "--admin",
                     admin().ToString()})
        .output;
  };
  EXPECT_THAT(
      explain("/page"),
      AllOf(HasSubstr("/a: "), HasSubstr("/mine: It is not cached (private)"),
            HasSubstr("held back by")));
  EXPECT_THAT(explain("/a"), HasSubstr("1 page"));
  ServeTemplate("/page", "none");
  Post("/api/purge", R"({"paths": ["/page"]})");
  EXPECT_THAT(explain("/a"), testing::Not(HasSubstr("1 page")));
}

TEST(FragmentCommandsTest, PlanSaysWhichPagesGainAndSimulateRunsTheExperiment) {
  const Scratch scratch;
  std::string rates =
      "path,request_rate,update_rate\n/score,0,50\n/x,0,50\n/y,0,50\n/z,0,50\n/"
      "mosaic,100,0\n";
  std::string map = "page,fragment\n/mosaic,/x\n/mosaic,/y\n/mosaic,/z\n";
  for (int page = 0; page < 30; ++page) {
    absl::StrAppend(&rates, "/", page, ",100,0\n");
    absl::StrAppend(&map, "/", page, ",/score\n");
  }
  const auto plan = [&](const std::string& content) {
    return RunToEnd({SiblingProgram("freshet"), "plan",
                     scratch.Write("r.csv", rates), "--budget", "40", "--json",
                     "--fragments", scratch.Write("m.csv", content)})
        .output;
  };
  const json::value result = OrThrow(ParseJsonObject(plan(map)));
  EXPECT_EQ(TextAt(ArrayAt(result, "pages").at(0), "verdict"), "loses");
  EXPECT_EQ(TextAt(ArrayAt(result, "pages").at(1), "verdict"), "gains");
  EXPECT_DOUBLE_EQ(NumberAt(result, "g").value_or(0),
                   NumberAt(result, "whole_page_cost").value_or(0) /
                       NumberAt(result, "fragment_page_cost").value_or(0));
  EXPECT_LE(NumberAt(result.at("advice"), "cost").value_or(1e9),
            1.001 * NumberAt(result, "fragment_page_cost").value_or(0));
  EXPECT_THAT(plan(map + "/0,/unknown\n"),
              HasSubstr("give it a row in the rates file"));
  EXPECT_THAT(plan(map + "/x,/mosaic\n"), HasSubstr("includes itself"));
  EXPECT_THAT(RunToEnd({SiblingProgram("freshet"), "simulate", "--fragments",
                        "50", "--mappings", "1"})
                  .output,
              HasSubstr("fragments, aligned"));
}

}  // namespace
}  // namespace freshet
