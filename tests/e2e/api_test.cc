// Before somebody else's API: npm's express-rate-limit and graphql-yoga, and a
// scripted origin for what those never do.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <atomic>
#include <csignal>
#include <thread>

#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "tests/support/local_cluster.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;

const std::string kKey = "the-operators-key";
const std::string kGoals = R"({"query": "{ goals }"})";
const std::string kScore = R"({"query": "mutation { score }"})";

class RealApi {
 public:
  RealApi(int limit, int seconds, const std::string& dialect)
      : process_(OrThrow(ChildProcess::Start(
            {"node", FRESHET_SOURCE_DIR "/tests/e2e/limited_api.mjs",
             SiblingProgram("../npm"), absl::StrCat(limit),
             absl::StrCat(seconds), dialect}))),
        url_{false,
             OrThrow(ParseTcpAddress(
                 OrThrow(process_->AwaitLine("listening on ", 60s)))),
             "/v2"} {}

  const BaseUrl& url() const { return url_; }
  double Count(const char* name) const {
    return NumberAt(OrThrow(ParseJsonObject(Get(url_.address, "/counts").body)),
                    name)
        .value_or(-1);
  }

 private:
  const std::unique_ptr<ChildProcess> process_;
  const BaseUrl url_;
};

HttpRequest Posted(const std::string& body,
                   const std::string& target = "/graphql") {
  return {"POST", target, {{"Content-Type", "application/json"}}, body};
}

// 200 readers of five documents and a GraphQL query, who each read once a
// second, with a crawler and a writer.
class Traffic {
 public:
  explicit Traffic(const std::vector<Address>& edges) {
    thread_.Call([&] {
      for (const Address& edge : edges)
        edges_.push_back(HttpClient::Plain(thread_.loop(), edge));
      Tick();
    });
  }
  ~Traffic() { thread_.Join(); }

  // Whether the readers of the documents come to get this many good answers in
  // a row.
  bool Serves(int reads) {
    in_a_row_ = 0;
    return Eventually([&] { return in_a_row_ >= reads; });
  }
  int refusals_with_a_time() const { return refusals_with_a_time_; }

 private:
  void Tick() {
    const size_t turn = ++turns_;
    const auto send = [&](HttpRequest request, bool is_reader) {
      edges_[turn % edges_.size()].Fetch(
          std::move(request),
          [=, this](const absl::StatusOr<HttpResponse>& response) {
            if (is_reader)
              in_a_row_ =
                  response.ok() && response->status == 200 ? in_a_row_ + 1 : 0;
            if (response.ok() && response->status == 503 &&
                response->headers.Has("Retry-After"))
              ++refusals_with_a_time_;
          });
    };
    send(turn % 7 < 5
             ? HttpRequest{.target = absl::StrCat("/clocks/", turn % 7)}
             : Posted(kGoals),
         true);
    if (turn % 10 == 0)
      send({.target = absl::StrCat("/crawled/", turn)}, false);
    if (turn % 100 == 0) send(Posted(kScore), false);
    timer_.Set(Now() + 5ms);
  }

  LoopThread thread_;
  Timer timer_{thread_.loop(), [this] { Tick(); }};
  std::vector<HttpClient> edges_;
  size_t turns_ = 0;
  std::atomic<int> in_a_row_ = 0;
  std::atomic<int> refusals_with_a_time_ = 0;
};

class ApiTest : public SiteTest {
 protected:
  std::vector<std::string> Flags(std::vector<std::string> more = {}) const {
    more.insert(more.end(), {"--preset", "api", "--origin-credential",
                             "file:" + key_file_});
    return more;
  }
  // Without a --state-dir, the quota is kept among the temporary files.
  Daemon Serve(BaseUrl origin, std::vector<std::string> more = {}) const {
    origin.path = "/v2";
    return OrThrow(StartServe(origin, Flags(std::move(more))));
  }

  Scratch scratch_;
  const std::string key_file_ = scratch_.Write("key",
                                               "\xEF\xBB\xBF"
                                               "Authorization: Bearer " +
                                                   kKey + "\r\n");
};

// With "none", only --quota tells; otherwise only the headers do.
class LimitedApiTest : public ApiTest,
                       public testing::WithParamInterface<const char*> {};

TEST_P(LimitedApiTest, ReadersACrawlerARestartAndThreeEdgesDrawNoRefusal) {
  const bool has_quota = std::string(GetParam()) == "none";
  const RealApi api(60, 6, GetParam());
  const std::vector<std::string> flags =
      Flags({has_quota ? "--quota" : "--budget", has_quota ? "60/6s" : "100",
             "--send-credential", "--listen", FreeAddress().ToString()});
  site_.server = OrThrow(StartServer(api.url(), flags));
  for (int edge = 0; edge < 3; ++edge)
    site_.agents.push_back(OrThrow(StartAgent({}, site_.server.listen)));
  {
    Traffic traffic(site_.edges());
    EXPECT_TRUE(traffic.Serves(1500));
    site_.server.process->Signal(SIGKILL);
    site_.server.process->Wait(10s);
    EXPECT_TRUE(traffic.Serves(400));
    site_.server = OrThrow(StartServer(api.url(), flags));
    EXPECT_TRUE(traffic.Serves(1500));
    EXPECT_TRUE(Eventually([&] { return api.Count("requests") > 150; }));
    EXPECT_GT(traffic.refusals_with_a_time(), 100);
  }
  std::cout << api.Count("requests") << " requests, " << api.Count("crawled")
            << " of them the crawler's, and " << api.Count("refused")
            << " refused.\n";
  EXPECT_LE(api.Count("refused"), has_quota ? 0 : 1);
  EXPECT_EQ(api.Count("unauthorized"), 0);
  EXPECT_GT(api.Count("goals"), 0);
  EXPECT_LT(api.Count("crawled"), api.Count("requests") / 2);
}

INSTANTIATE_TEST_SUITE_P(Headers, LimitedApiTest,
                         testing::Values("none", "legacy", "draft-6", "draft-7",
                                         "draft-8"));

TEST_F(ApiTest, AClusterKeepsToOneQuotaWhenAServerIsKilled) {
  const RealApi api(90, 6, "none");
  LocalCluster cluster(api.url(), 3, 2,
                       Flags({"--quota", "90/6s", "--send-credential"}));
  {
    Traffic traffic(cluster.edges());
    EXPECT_TRUE(traffic.Serves(1500));
    cluster.servers[0].process->Signal(SIGKILL);
    EXPECT_TRUE(cluster.Settles({1, 2}));
    EXPECT_TRUE(Eventually([&] {
      return Metric(
                 cluster.servers[1].admin,
                 R"(freshet_quota_limit{quota="90/6s",source="operator"})") ==
             45;
    }));
    cluster.RestartServer(0);
    EXPECT_TRUE(cluster.Settles({0, 1, 2}));
    EXPECT_TRUE(traffic.Serves(1500));
  }
  EXPECT_EQ(api.Count("refused"), 0);
  EXPECT_GT(api.Count("requests"), 150);
}

TEST_F(ApiTest, OneProcessRemembersItsQuotaAndSaysWhatIsLeft) {
  origin_.Serve("/v2/a", "one");
  Daemon freshet = Serve(origin_.url(), {"--quota", "3/h"});
  for (const char* target : {"/a?1", "/a?2", "/a?3"})
    ASSERT_TRUE(
        Eventually([&] { return Get(freshet.listen, target).status == 200; }));
  freshet.process->Signal(SIGKILL);
  freshet.process->Wait(10s);
  freshet = Serve(origin_.url(), {"--quota", "3/h"});
  const HttpResponse refused = Get(freshet.listen, "/a?4");
  EXPECT_EQ(refused.status, 503);
  EXPECT_THAT(refused.headers.Joined("Retry-After"),
              testing::MatchesRegex("3[56][0-9]{2}"));
  EXPECT_EQ(origin_.Requests("/v2/a").size(), 3);
  EXPECT_EQ(Metric(freshet.admin,
                   R"(freshet_quota_remaining{quota="3/h",source="operator"})"),
            0);
  EXPECT_THAT(RunToEnd({SiblingProgram("freshet"), "status", "--admin",
                        freshet.admin.ToString()})
                  .output,
              HasSubstr("Of the quota of 3/h, 0 requests are left. What was "
                        "spent comes back over the next "));
}

TEST_F(ApiTest, QueriesAreCachedAndRefreshedAndMutationsPass) {
  const RealApi api(1000, 1, "draft-8");
  const std::string config = scratch_.Write(
      "config", "[[route]]\npath = \"/graphql\"\nsend_credential = true\n");
  const Daemon freshet =
      Serve(api.url(), {"--config", config, "--budget", "20"});
  const auto ask = [&](const std::string& body) {
    return Send(freshet.listen, Posted(body));
  };
  const auto goals_are = [&](int goals) {
    return Eventually([&] {
      return ask(kGoals).body ==
             absl::StrCat(R"({"data":{"goals":)", goals, "}}");
    });
  };
  EXPECT_TRUE(goals_are(0));
  EXPECT_TRUE(Eventually([&] {
    return absl::StrContains(ask(kGoals).headers.Joined("Cache-Status"), "hit");
  }));
  for (int text = 0; text < 50; ++text)
    EXPECT_THAT(ask(absl::StrCat(R"({"query": "{ echo(text: \"mutation )", text,
                                 R"json(\") }"})json"))
                    .body,
                HasSubstr(absl::StrCat(" ", text, "\"")));
  EXPECT_EQ(Metric(freshet.admin, "freshet_purges_total") +
                Metric(freshet.admin, "freshet_passed_requests_total"),
            0);

  int goals = 0;
  for (
      const std::string& write :
      {kScore, absl::StrCat("[", kGoals, ",", kScore, "]"),
       std::string(
           R"({"query": "# query\nquery A { goals } mutation B { score }", "operationName": "B"})")}) {
    for (int again = 0; again < 2; ++again)
      EXPECT_THAT(ask(write).body,
                  HasSubstr(absl::StrCat("\"score\":", ++goals)));
  }
  EXPECT_TRUE(goals_are(goals));

  Get(api.url().address, "/break");
  EXPECT_TRUE(Eventually([&] {
    EXPECT_THAT(ask(kGoals).body, Not(HasSubstr("errors")));
    return Metric(freshet.admin,
                  R"(freshet_origin_requests_total{result="failed"})") > 1;
  }));
  // A purge of the URL names all that is posted to it.
  ASSERT_EQ(Send(freshet.admin,
                 {"POST", "/api/purge", {}, R"({"paths": ["/graphql"]})"})
                .status,
            200);
  EXPECT_THAT(ask(kGoals).body, HasSubstr("errors"));
}

TEST_F(ApiTest, APostedBodyArrivesWholeHoweverItIsSent) {
  origin_.Run(
      "/v2/search", [](const HttpRequest& request, const Responder& responder) {
        responder.Send(HttpResponse{
            200,
            {},
            absl::StrCat(request.method, " of ", request.body.size(), ".")});
      });
  const Daemon freshet =
      Serve(origin_.url(), {"--cache-post", "--budget", "0.01"});
  for (const size_t size : {100, 16 << 10, (16 << 10) + 1, 1 << 20}) {
    const size_t before = origin_.Requests("/v2/search").size();
    const std::string body(size, 'x');
    EXPECT_EQ(Send(freshet.listen, {"QUERY", "/search", {}, body}).body,
              absl::StrCat("QUERY of ", size, "."));
    RawSocket socket(freshet.listen);
    socket.Send(absl::StrCat(
        "QUERY /search HTTP/1.1\r\nHost: example.com\r\nConnection: "
        "close\r\nTransfer-Encoding: chunked\r\n\r\n",
        absl::Hex(size), "\r\n", body, "\r\n0\r\n\r\n"));
    EXPECT_THAT(socket.ReadToEnd(),
                HasSubstr(absl::StrCat("QUERY of ", size, ".")));
    EXPECT_EQ(origin_.Requests("/v2/search").size() - before,
              size <= 16 << 10 ? 1 : 2)
        << size;
  }
}

TEST_F(ApiTest, TheKeyGoesOnlyWhereItShouldAndComesBackNowhere) {
  for (const char* path : {"/v2/echo", "/v2/keyed", "/v2/bad", "/v2/moved"}) {
    origin_.Run(path, [path = std::string(path)](const HttpRequest& request,
                                                 const Responder& responder) {
      const std::string key = request.headers.Joined("Authorization");
      responder.Send(HttpResponse{
          path == "/v2/bad"     ? 400
          : path == "/v2/moved" ? 302
                                : 200,
          {{"Content-Type", "application/x-ndjson"},
           {"X-Echo", key},
           {"Set-Cookie", "operator=1"},
           {"Location", "http://other.example/?key=" + key}},
          absl::StrCat(
              "[", key, "]",
              std::string(request.target.ends_with("?large") ? 1 << 20 : 0,
                          ' '))});
    });
  }
  const std::string log = scratch_.PathOf("log");
  const Daemon freshet =
      Serve(origin_.url(),
            {"--access-log", log, "--config",
             scratch_.Write(
                 "config",
                 "[[route]]\npath = \"/keyed\"\nsend_credential = true\n")});
  std::string seen;
  const auto body_of = [&](const HttpRequest& request) {
    const HttpResponse response = Send(freshet.listen, request);
    seen += SerializeHead(response.status, response.headers) + response.body;
    return response.body.substr(0, response.body.find(']'));
  };
  const std::string hidden = "[Bearer " + std::string(kKey.size(), '*');
  for (const char* target : {"/echo", "/echo?large", "/bad", "/bad",
                             "/bad?large", "/moved", "/moved"})
    EXPECT_EQ(body_of({.target = target}), hidden) << target;
  EXPECT_EQ(body_of({"POST", "/keyed"}), hidden);
  EXPECT_THAT(seen, Not(HasSubstr("operator=1")));
  EXPECT_EQ(body_of({"POST", "/echo"}), "[");
  EXPECT_EQ(body_of({"TRACE", "/keyed"}), "[");
  for (const char* target : {"/echo", "/keyed"})
    EXPECT_EQ(body_of({"GET", target, {{"Authorization", "Bearer alice"}}}),
              "[Bearer alice");
  EXPECT_EQ(Get(freshet.listen, "/%2e%2e/admin").status, 400);
  for (const HttpRequest& request : origin_.Requests("/v2/echo"))
    EXPECT_EQ(request.headers.Joined("Host"), origin_.url().Authority());

  for (const char* route :
       {"/metrics", "/api/status", "/api/explain?url=/echo"})
    seen += Get(freshet.admin, route).body;
  freshet.process->Stop();
  EXPECT_THAT(seen + freshet.process->output() + ContentOf(log),
              Not(HasSubstr(kKey)));
}

TEST_F(ApiTest,
       TheAnswerToAWriteWithTheKeyPausesAllButThatToAReadersOwnDoesNot) {
  origin_.Run("/v2/a",
              [](const HttpRequest& /*request*/, const Responder& responder) {
                responder.Send(HttpResponse{429, {{"Retry-After", "600"}}});
              });
  const Daemon freshet = Serve(origin_.url(), {"--send-credential"});
  EXPECT_EQ(
      Send(freshet.listen, {"POST", "/a", {{"Authorization", "Bearer alice"}}})
          .status,
      429);
  EXPECT_EQ(Send(freshet.listen, {"POST", "/a"}).status, 429);
  EXPECT_EQ(Send(freshet.listen, {"POST", "/a"}).status, 503);
  EXPECT_EQ(Get(freshet.listen, "/a").status, 503);
  EXPECT_EQ(origin_.Requests("/v2/a").size(), 2);
}

TEST_F(ApiTest, WithoutAKeyEveryRequestCounts) {
  origin_.Serve("/a", "one");
  Start(1, {"--quota", "5/m"});
  for (int request = 0; request < 20; ++request)
    Get(edge(), "/a", {{"Authorization", "junk"}});
  EXPECT_THAT(origin_.Requests("/a").size(),
              testing::AllOf(testing::Gt(0), testing::Le(5)));
}

TEST_F(ApiTest, OurSitesCookiesAndNamesNeitherReachItNorSplitItsCopies) {
  origin_.Run(
      "/v2/a", [](const HttpRequest& request, const Responder& responder) {
        responder.Send(
            HttpResponse{200, {}, request.headers.Joined("X-Api-Version")});
      });
  const Daemon freshet = Serve(origin_.url(), {"--budget", "1/h"});
  for (const char* reader : {"1", "2"}) {
    for (const char* version : {"2022-11-28", "2026-03-10"})
      EXPECT_EQ(Get(freshet.listen, "/a",
                    {{"Host", absl::StrCat("example.com:", reader)},
                     {"Cookie", absl::StrCat("session=", reader)},
                     {"X-Forwarded-Host", reader},
                     {"X-Api-Version", version}})
                    .body,
                version);
  }
  ASSERT_EQ(origin_.Requests("/v2/a").size(), 2);
  for (const char* name :
       {"Cookie", "X-Forwarded-For", "X-Forwarded-Host", "Freshet-Settings"})
    EXPECT_FALSE(origin_.Requests("/v2/a")[0].headers.Has(name)) << name;
}

TEST_F(ApiTest, EveryAnswerHasTheRoutesHeadersAndPreflightsStayAtTheEdge) {
  origin_.Serve("/v2/a", "one", {{"Access-Control-Allow-Origin", "*"}});
  const Daemon freshet =
      Serve(origin_.url(), {"--quota", "1/h", "--response-headers",
                            "Access-Control-Allow-Origin: https://a.example"});
  const Headers preflight{{"Origin", "https://a.example"},
                          {"Access-Control-Request-Method", "POST"},
                          {"Access-Control-Request-Headers", "content-type"}};
  for (const auto& [request, status] : std::vector<std::pair<HttpRequest, int>>{
           {{"GET", "/a"}, 200},
           {{"GET", "/a"}, 200},
           {{"POST", "/a"}, 200},
           {{"GET", "/b"}, 503},
           {{"OPTIONS", "/a", preflight}, 204}}) {
    const HttpResponse response = Send(freshet.listen, request);
    EXPECT_EQ(response.status, status);
    EXPECT_EQ(response.headers.Joined("Access-Control-Allow-Origin"),
              "https://a.example")
        << status;
    EXPECT_EQ(response.headers.Joined("Access-Control-Allow-Headers"),
              status == 204 ? "content-type" : "");
  }
  EXPECT_EQ(origin_.Requests("/v2/a").size(), 2);
}

TEST_F(ApiTest, CheckConfigSaysWhatIsWrongOrRisky) {
  const auto check = [](std::vector<std::string> flags) {
    flags.insert(flags.begin(),
                 {SiblingProgram("freshet-server"), "--check-config",
                  "--origin", "https://api.example.com/v2"});
    return RunToEnd(flags).output;
  };
  EXPECT_THAT(
      check(Flags({"--quota", "60/m"})),
      testing::AllOf(HasSubstr("valid"),
                     HasSubstr("one reader's page is shown to the others")));
  EXPECT_THAT(check({"--quota", "60"}), HasSubstr("such as 60/m"));
  EXPECT_THAT(check({"--budget", "60/m", "--send-credential"}),
              HasSubstr("needs an --origin-credential"));
  EXPECT_THAT(
      check({"--budget", "1", "--origin-credential",
             "file:" + scratch_.Write("bare", kKey)}),
      testing::AllOf(HasSubstr("use a whole header"), Not(HasSubstr(kKey))));
}

}  // namespace
}  // namespace freshet
