// What readers get from real agents.

#include <atomic>
#include <csignal>
#include <deque>
#include <filesystem>
#include <future>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cache/bodies/gzip.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::EndsWith;
using testing::HasSubstr;
using testing::SizeIs;
using testing::StartsWith;

using ServingTest = SiteTest;

std::string StatusOf(const HttpResponse& response) {
  return response.headers.Joined("Cache-Status");
}

std::vector<std::future<HttpResponse>> GetTogether(const Address& edge,
                                                   const std::string& target,
                                                   int count) {
  std::vector<std::future<HttpResponse>> responses;
  responses.reserve(count);
  for (int i = 0; i < count; ++i) {
    responses.push_back(
        std::async(std::launch::async, [=] { return Get(edge, target); }));
  }
  return responses;
}

TEST_F(ServingTest, TheSecondReadIsAHitAndTheKeyIsHostPathAndQuery) {
  origin_.Serve("/a", "one");
  Start();
  EXPECT_THAT(StatusOf(Get(edge(), "/a")),
              StartsWith("Freshet; fwd=uri-miss; stored"));
  const HttpResponse hit = Get(edge(), "/a", {{"Host", "EXAMPLE.com"}});
  EXPECT_EQ(hit.body, "one");
  EXPECT_THAT(StatusOf(hit), StartsWith("Freshet; hit; ttl="));
  EXPECT_TRUE(hit.headers.Has("Age"));

  Get(edge(), "/a?x=1");
  Get(edge(), "/a", {{"Host", "other.example"}});
  const std::vector<HttpRequest> requests = origin_.Requests("/a");
  ASSERT_THAT(requests, SizeIs(3));
  EXPECT_EQ(requests[0].headers.Get("Host"), "example.com");
  EXPECT_EQ(requests[1].target, "/a?x=1");
  EXPECT_EQ(requests[2].headers.Get("Host"), "other.example");
}

TEST_F(ServingTest, AHotPageIsPushedToAnAgentThatNeverAskedForIt) {
  for (const std::string planner : {"refined", "heuristic2"}) {
    origin_.Serve("/a", "one");
    Start(1, {"--planner", planner, "--budget", "5"});
    std::vector<std::string> flags;
    if (planner == "refined") flags = {"--all-pages"};
    site_.agents.push_back(
        OrThrow(StartAgent(origin_.url(), site_.server.listen, flags)));
    ASSERT_TRUE(Eventually([&] {
      Get(edge(0), "/a");
      return Metric(site_.agents[1].admin, "freshet_agent_copies") == 1;
    }));
    EXPECT_THAT(StatusOf(Get(edge(1), "/a")), HasSubstr("hit"));
    origin_.Serve("/a", "two");
    EXPECT_EQ(Post("/api/notify", R"({"paths": ["/a"]})").body,
              "{\"matched\":1}\n");
    EXPECT_TRUE(AllEdgesGet("/a", "two"));
  }
}

TEST_F(ServingTest, WithoutNoticesEdgesFollowByConditionalPolls) {
  origin_.Serve("/a", "one", {{"ETag", "\"1\""}});
  Start(3, {"--changes", "polled"});
  ASSERT_TRUE(AllEdgesGet("/a", "one"));
  origin_.Serve("/a", "two", {{"ETag", "\"2\""}});
  EXPECT_TRUE(AllEdgesGet("/a", "two"));
  EXPECT_EQ(origin_.Requests("/a")[1].headers.Get("If-None-Match"), "\"1\"");
}

TEST_F(ServingTest, CredentialsGoToTheOriginAndLeaveNothingBehind) {
  origin_.Run("/a", [](const HttpRequest& request, const Responder& responder) {
    responder.Send(HttpResponse{200,
                                {{"Cache-Control", "max-age=60"}},
                                "for " +
                                    request.headers.Joined("Authorization") +
                                    request.headers.Joined("Cookie")});
  });
  Start();
  const HttpResponse authorized =
      Get(edge(), "/a", {{"Authorization", "Bearer x"}});
  EXPECT_EQ(authorized.body, "for Bearer x");
  EXPECT_EQ(StatusOf(authorized), "Freshet; fwd=bypass; detail=authorization");
  EXPECT_EQ(Get(edge(), "/a").body, "for ");
  EXPECT_EQ(Get(edge(), "/a", {{"Cookie", "id=1"}}).body, "for id=1");
  EXPECT_THAT(origin_.Requests("/a"), SizeIs(3));
}

TEST_F(ServingTest, EachReaderGetsItsOwnCookie) {
  origin_.Run("/a", [count = 0](const HttpRequest& /*request*/,
                                const Responder& responder) mutable {
    responder.Send(
        HttpResponse{200,
                     {{"Cache-Control", "public, max-age=60"},
                      {"Set-Cookie", absl::StrCat("id=", ++count)}}});
  });
  Start(2);
  std::set<std::string> cookies;
  for (const Address& address : site_.edges()) {
    for (auto& response : GetTogether(address, "/a", 10)) {
      cookies.insert(response.get().headers.Joined("Set-Cookie"));
    }
  }
  EXPECT_THAT(cookies, SizeIs(20));
  EXPECT_THAT(origin_.Requests("/a"), SizeIs(20));
}

TEST_F(ServingTest, ReadersOfANoStorePageDoNotQueueBehindEachOther) {
  // After the first, the origin answers nobody until all are there at once.
  origin_.Run("/a", [waiting = std::vector<Responder>(), first = true](
                        const HttpRequest& /*request*/,
                        const Responder& responder) mutable {
    waiting.push_back(responder);
    if (!std::exchange(first, false) && waiting.size() < 19) return;
    for (const Responder& reader : std::exchange(waiting, {}))
      reader.Send(TextResponse(200, "mine"));
  });
  Start();
  for (auto& pending : GetTogether(edge(), "/a", 20)) {
    const HttpResponse response = pending.get();
    EXPECT_EQ(response.body, "mine\n");
    EXPECT_THAT(StatusOf(response), EndsWith("detail=no-store"));
  }
}

TEST_F(ServingTest, ASlowPageHoldsUpNoOther) {
  origin_.Run("/slow", [](const HttpRequest& /*request*/,
                          const Responder& /*responder*/) {});
  origin_.Serve("/a", "one");
  Start();
  const RawSocket reader(edge());
  reader.Send("GET /slow HTTP/1.1\r\nHost: example.com\r\n\r\n");
  ASSERT_TRUE(Eventually([&] { return !origin_.Requests("/slow").empty(); }));
  EXPECT_EQ(Get(edge(), "/a").body, "one");
  site_.agents[0].process->Signal(SIGKILL);
}

TEST_F(ServingTest, ARefreshThatIsNeverAnsweredTimesOutAndIsRetried) {
  origin_.Serve("/a", "one");
  Start(1, {"--origin-timeout", "300ms"});
  ASSERT_TRUE(AllEdgesGet("/a", "one"));
  origin_.Run("/a", [](const HttpRequest& /*request*/,
                       const Responder& /*responder*/) {});
  Post("/api/notify", R"({"paths": ["/a"]})");
  ASSERT_TRUE(Eventually([&] {
    EXPECT_EQ(Get(edge(), "/a").body, "one");
    return Metric(admin(),
                  R"(freshet_origin_requests_total{result="failed"})") >= 1;
  }));
  origin_.Serve("/a", "two");
  EXPECT_TRUE(AllEdgesGet("/a", "two"));
}

TEST_F(ServingTest, AResponseThatIsCutShortIsNeverKept) {
  const RawServer origin([](RawSocket& socket) {
    const bool chunked = absl::StrContains(socket.ReadHead(), "/chunked");
    socket.Send(absl::StrCat("HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n",
                             chunked
                                 ? "Transfer-Encoding: chunked\r\n\r\n190\r\n"
                                 : "Content-Length: 1000\r\n\r\n",
                             std::string(400, 'x'), "\r\n"));
  });
  StartFor(origin.url());
  for (const char* target : {"/sized", "/chunked", "/sized"})
    // Once it has begun to stream, the reader's connection breaks instead.
    EXPECT_THAT(Get(edge(), target).status, testing::AnyOf(502, 0));
  EXPECT_EQ(Metric(admin(), "freshet_stored_bytes"), 0);
  EXPECT_EQ(Metric(site_.agents[0].admin, "freshet_agent_updates_total"), 0);
}

TEST_F(ServingTest, FetchesShareOneKeptAliveConnection) {
  std::atomic<int> connections = 0;
  const RawServer origin([&](RawSocket& socket) {
    ++connections;
    while (!socket.ReadHead().empty()) {
      socket.Send(
          "HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\nContent-Length: "
          "2\r\n\r\nok");
    }
  });
  StartFor(origin.url());
  for (int i = 0; i < 10; ++i)
    EXPECT_EQ(Get(edge(), absl::StrCat("/", i)).body, "ok");
  EXPECT_EQ(connections, 1);
  site_ = {};
}

TEST_F(ServingTest, OneFetchServesEveryAcceptEncoding) {
  const std::string text(2000, 'a');
  origin_.Serve("/a", text,
                {{"Content-Type", "text/html"}, {"Vary", "Accept-Encoding"}});
  Start();
  for (const char* encodings : {"gzip", "gzip, deflate, br;q=0.5"}) {
    const HttpResponse response =
        Get(edge(), "/a", {{"Accept-Encoding", encodings}});
    EXPECT_EQ(response.headers.Get("Content-Encoding"), "gzip");
    EXPECT_EQ(Gunzip(response.body, text.size()).value_or(""), text);
  }
  EXPECT_EQ(Get(edge(), "/a", {{"Accept-Encoding", "gzip, br, zstd"}})
                .headers.Get("Content-Encoding"),
            "br");
  EXPECT_EQ(Get(edge(), "/a").body, text);
  EXPECT_THAT(origin_.Requests("/a"), SizeIs(1));
}

TEST_F(ServingTest, HeadAndRangeAreAnsweredFromOneWholeFetch) {
  origin_.Serve("/a", "0123456789");
  Start();
  EXPECT_EQ(Send(edge(), {.method = "HEAD", .target = "/a"})
                .headers.Get("Content-Length"),
            "10");
  EXPECT_EQ(Get(edge(), "/a", {{"Range", "bytes=2-4"}}).body, "234");
  EXPECT_EQ(Get(edge(), "/a").body, "0123456789");
  EXPECT_THAT(origin_.Requests("/a"), SizeIs(1));
}

// Such a page is sent from a file that has its head in it too.
TEST_F(ServingTest, ABusyLargePageIsRightForEveryKindOfRequestAsItAges) {
  Start(1);
  const std::string body = std::string(900'000, 'x') + "end";
  origin_.Serve("/a", body);
  RawSocket reader(edge(0));
  const auto ask = [&](const std::string& line, const std::string& more = "") {
    reader.Send(line + "\r\nHost: example.com\r\n" + more + "\r\n");
    return reader.ReadHead();
  };
  ASSERT_TRUE(Eventually([&] {
    std::string head;
    for (int read = 0; read < 20; ++read) {
      head = ask("GET /a HTTP/1.1");
      EXPECT_TRUE(reader.ReadUntil("end") == body);
    }
    EXPECT_THAT(ask("HEAD /a HTTP/1.1"), testing::StartsWith("HTTP/1.1 200"));
    EXPECT_THAT(ask("GET /a HTTP/1.1", "Range: bytes=-4\r\n"),
                testing::StartsWith("HTTP/1.1 206"));
    EXPECT_EQ(reader.ReadUntil("end"), "xend");
    return HasFailure() || absl::StrContains(head, "Age: 2\r\n") ||
           absl::StrContains(head, "Age: 3\r\n");
  }));
  origin_.Serve("/a", std::string(900'000, 'y') + "end");
  Post("/api/purge", R"({"paths": ["/a"]})");
  ask("GET /a HTTP/1.0");
  EXPECT_EQ(reader.ReadToEnd().find('x'), std::string::npos);
}

TEST_F(ServingTest, IgnoredParametersAndCookiesMakeOneObjectWithOneCount) {
  origin_.Serve("/p", "one");
  Start(1, {"--ignore-query", "utm_*", "--ignore-cookies", "_ga"});
  Get(edge(), "/p?id=1&utm_source=a", {{"Cookie", "_ga=1"}});
  Get(edge(), "/p?id=1");
  const std::vector<HttpRequest> requests = origin_.Requests("/p");
  ASSERT_THAT(requests, SizeIs(1));
  EXPECT_EQ(requests[0].target, "/p?id=1");
  EXPECT_FALSE(requests[0].headers.Has("Cookie"));
  EXPECT_TRUE(
      Eventually([&] { return Metric(admin(), "freshet_reads_total") == 2; }));
  EXPECT_THAT(Get(admin(), "/api/plan").body, HasSubstr("\"total\":1,"));
  EXPECT_THAT(Post("/api/purge", R"({"paths": ["/p?utm_x=1&id=1"]})").body,
              HasSubstr("\"matched\":1"));
}

TEST_F(ServingTest, APageOverGrpcsUsualLimitIsKeptAndOneOverOursPassesThrough) {
  origin_.Serve("/large", std::string(5 << 20, 'x'));
  origin_.Serve("/huge", std::string(7 << 20, 'x'));
  Start(1, {"--max-object-size", "6MiB"});
  for (const char* expected : {"stored", "hit"}) {
    const HttpResponse large = Get(edge(), "/large");
    EXPECT_EQ(large.body.size(), 5 << 20);
    EXPECT_THAT(StatusOf(large), HasSubstr(expected));
    const HttpResponse huge = Get(edge(), "/huge");
    EXPECT_EQ(huge.body.size(), 7 << 20);
    EXPECT_THAT(StatusOf(huge), HasSubstr("too-large"));
  }
  EXPECT_THAT(origin_.Requests("/huge"), SizeIs(2));
}

TEST_F(ServingTest, APostIsSeenAtEveryEdgeOnceItIsAnswered) {
  origin_.Serve("/a", "one");
  origin_.Serve("/list", "one", {{"Cache-Groups", "\"lists\""}});
  Start(2);
  ASSERT_TRUE(AllEdgesGet("/a", "one") && AllEdgesGet("/list", "one"));
  origin_.Serve("/a", "two");
  origin_.Serve("/list", "two");
  origin_.Serve(
      "/form", "",
      {{"Location", "/a"}, {"Cache-Group-Invalidation", "\"lists\""}});
  EXPECT_EQ(StatusOf(Send(
                edge(0), {.method = "POST", .target = "/form", .body = "x=1"})),
            "Freshet; fwd=method");
  EXPECT_EQ(origin_.Requests("/form")[0].body, "x=1");
  EXPECT_EQ(Get(edge(0), "/a").body, "two");
  EXPECT_TRUE(AllEdgesGet("/a", "two") && AllEdgesGet("/list", "two"));
}

TEST_F(ServingTest, EachOfManyWritersAtOnceReadsItsOwnWriteAtAnotherEdge) {
  constexpr int kWriters = 24;
  Start(2);
  for (int round = 0; round < 4; ++round) {
    const std::string body = absl::StrCat(round);
    std::deque<RawSocket> writers;
    for (int page = 0; page < kWriters; ++page) {
      origin_.Serve(absl::StrCat("/", page), body);
      writers.emplace_back(edge(0));
    }
    for (int page = 0; page < kWriters; ++page)
      writers[page].Send(absl::StrCat(
          "POST /", page,
          " HTTP/1.1\r\nHost: example.com\r\nContent-Length: 1\r\n\r\nx"));
    for (int page = 0; page < kWriters; ++page) {
      ASSERT_THAT(writers[page].ReadHead(),
                  testing::StartsWith("HTTP/1.1 200"));
      EXPECT_EQ(Get(edge(1), absl::StrCat("/", page)).body, body);
    }
  }
}

TEST_F(ServingTest, ASlowReaderOfABusyLargePageGetsAllOfTheVersionThatItBegan) {
  std::string body;
  while (body.size() < 3'000'000) absl::StrAppend(&body, body.size(), " ");
  body += "end";
  origin_.Serve("/a", body);
  Start();
  ASSERT_TRUE(AllEdgesGet("/a", body));
  // More than a socket holds, asked for at once.
  constexpr int kRequests = 8;
  RawSocket reader(edge());
  for (int i = 0; i < kRequests; ++i)
    reader.Send("GET /a HTTP/1.1\r\nHost: example.com\r\n\r\n");
  for (int i = 0; i < kRequests; ++i) {
    ASSERT_THAT(reader.ReadHead(), testing::StartsWith("HTTP/1.1 200"));
    if (i == 3) {
      origin_.Serve("/a", "the end");
      Post("/api/purge", R"({"paths": ["/a"]})");
    }
    const std::string got = reader.ReadUntil("end");
    EXPECT_TRUE(got == body || (i > 3 && got == "the end")) << i;
  }
}

TEST_F(ServingTest, ReadersOutliveTheServerAndFollowItsSuccessor) {
  origin_.Serve("/a", "one");
  origin_.Serve("/b", "direct");
  Start();
  ASSERT_TRUE(AllEdgesGet("/a", "one"));
  site_.server.process->Signal(SIGKILL);
  site_.server.process->Wait(std::chrono::seconds(10));
  EXPECT_EQ(Get(edge(), "/a").body, "one");
  EXPECT_EQ(Get(edge(), "/b").body, "direct");
  origin_.Serve("/a", "meanwhile");
  EXPECT_TRUE(AllEdgesGet("/a", "meanwhile"));
  origin_.Serve("/a", "two");
  EXPECT_EQ(Get(site_.agents[0].admin, "/readyz").status, 200);
  site_.server =
      OrThrow(StartServer(origin_.url(), {"--budget", "10", "--listen",
                                          site_.server.listen.ToString()}));
  EXPECT_TRUE(AllEdgesGet("/a", "two"));
}

TEST_F(ServingTest, AnAgentServesOnAUnixSocketWithSeveralThreads) {
  origin_.Serve("/a", "one");
  Start(0);
  const Scratch scratch;
  const std::string path = scratch.PathOf("agent.sock");
  const Daemon agent =
      OrThrow(StartAgent(origin_.url(), site_.server.listen,
                         {"--listen", "unix:" + path, "--threads", "4"}));
  for (int i = 0; i < 8; ++i) {
    RawSocket reader(agent.listen);
    reader.Send("GET /a HTTP/1.0\r\n\r\n");
    EXPECT_THAT(reader.ReadToEnd(),
                AllOf(StartsWith("HTTP/1.1 200 OK"), EndsWith("\r\n\r\none")));
  }
  EXPECT_THAT(origin_.Requests("/a"), SizeIs(1));
  EXPECT_EQ(agent.process->Stop(), 0);
  EXPECT_FALSE(std::filesystem::exists(path));
}

TEST_F(ServingTest, AnHttpsOriginMustHaveATrustedCertificateForItsName) {
  const Scratch scratch;
  const std::string certificate = scratch.PathOf("cert.pem");
  ASSERT_EQ(
      RunToEnd({"openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=localhost",
                "-addext", "subjectAltName=DNS:localhost", "-keyout",
                scratch.PathOf("key.pem"), "-out", certificate})
          .exit_code,
      0);
  const auto origin = Proxy::Nginx(absl::StrCat(
      "server { listen @LISTEN@ ssl; ssl_certificate ", certificate,
      "; ssl_certificate_key ", scratch.PathOf("key.pem"),
      "; add_header Cache-Control max-age=60; return 200 secure; }"));
  const BaseUrl by_name{true, {"localhost", origin->address().port}};

  StartFor(by_name, 0, {"--origin-ca", certificate});
  site_.agents.push_back(OrThrow(
      StartAgent(by_name, site_.server.listen, {"--origin-ca", certificate})));
  EXPECT_EQ(Get(edge(), "/").body, "secure");
  EXPECT_EQ(Get(edge(), "/", {{"Cookie", "id=1"}}).body, "secure");

  StartFor(by_name);
  EXPECT_EQ(Get(edge(), "/").status, 502);
  StartFor({true, origin->address()}, 1, {"--origin-ca", certificate});
  EXPECT_EQ(Get(edge(), "/").status, 502);
  EXPECT_EQ(ErrorOf(site_.server.process->AwaitLine(
                "certificate is not trusted", std::chrono::seconds(30))),
            "");
}

}  // namespace
}  // namespace freshet
