// The corners of HTTP/1.1 in which a reader could get the wrong thing.

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::StartsWith;

class WireTest : public SiteTest {
 protected:
  // The agents must let go of their connections before the origin can stop.
  ~WireTest() override { site_ = {}; }

  void StartWith(std::function<void(RawSocket&)> serve,
                 const std::vector<std::string>& flags = {}) {
    raw_origin_ = std::make_unique<RawServer>(std::move(serve));
    StartFor(raw_origin_->url(), 1, flags);
  }

  Scratch files_;
  std::unique_ptr<RawServer> raw_origin_;
};

TEST_F(WireTest, AnHttp10ReaderGetsAResetWhenAPassedOnBodyBreaksOff) {
  StartWith([](RawSocket& socket) {
    const bool is_whole = absl::StrContains(socket.ReadHead(), "/whole");
    socket.Send(absl::StrCat(
        "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n",
        is_whole ? "0\r\n\r\n" : ""));
  });
  for (const std::string target : {"/whole", "/cut"}) {
    RawSocket reader(edge());
    reader.Send("GET " + target + " HTTP/1.0\r\nCookie: a=b\r\n\r\n");
    reader.ReadToEnd();
    EXPECT_EQ(reader.was_reset(), target == "/cut");
  }
}

TEST_F(WireTest, NoInterimResponseGoesToAClientThatDidNotAskForIt) {
  StartWith([](RawSocket& socket) {
    while (!socket.ReadHead().empty()) {
      socket.Send(
          "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 102 Processing\r\n\r\n"
          "HTTP/1.1 103 Early Hints\r\nLink: </a.css>\r\n\r\n"
          "HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n");
    }
  });
  for (const char* header : {"Accept: */*", "Cookie: a=b"}) {
    RawSocket reader(edge());
    reader.Send(
        absl::StrCat("GET / HTTP/1.1\r\nHost: x\r\n", header, "\r\n\r\n"));
    EXPECT_THAT(reader.ReadHead(), StartsWith("HTTP/1.1 200")) << header;
  }
}

TEST_F(WireTest, AnyUpgradeButToHttpIsATunnelOnABypassedRoute) {
  StartWith(
      [](RawSocket& socket) {
        const std::string head = socket.ReadHead();
        if (!absl::StrContains(head, "Upgrade: ")) {
          socket.Send("HTTP/1.1 426 No\r\nConnection: close\r\n\r\n");
          return;
        }
        socket.Send("HTTP/1.1 101 OK\r\nUpgrade: x\r\n\r\n" + head);
        socket.Send("echo " + socket.ReadUntil(";"));
      },
      {"--config",
       files_.Write("a.toml", "[[route]]\npath = '/own'\nbypass = true\n")});
  const auto offer = [&](RawSocket& reader, const char* target,
                         const char* protocols) {
    reader.Send(absl::StrCat("GET ", target,
                             " HTTP/1.1\r\nHost: x\r\nConnection: "
                             "Upgrade\r\nUpgrade: ",
                             protocols, "\r\n\r\n"));
    return reader.ReadHead();
  };
  for (const char* protocols : {"SPDY/3.1", "h2c, SPDY/3.1"}) {
    RawSocket reader(edge());
    ASSERT_THAT(offer(reader, "/own", protocols), StartsWith("HTTP/1.1 101"));
    EXPECT_THAT(reader.ReadHead(), HasSubstr("Upgrade: SPDY/3.1\r\n"));
    reader.Send("ping;");
    EXPECT_EQ(reader.ReadToEnd(), "echo ping;");
  }
  for (const char* protocols : {"h2c", "H2C-14", "HTTP/2.0", "TLS/1.2"}) {
    RawSocket reader(edge());
    EXPECT_THAT(offer(reader, "/own", protocols), StartsWith("HTTP/1.1 426"))
        << protocols;
  }
  for (int round = 0; round < 2; ++round) {
    RawSocket reader(edge());
    EXPECT_THAT(offer(reader, "/page", "SPDY/3.1"), StartsWith("HTTP/1.1 426"));
  }
}

TEST_F(WireTest, AnOriginThatLeadsBackToFreshetIsRefusedByName) {
  const Address own = FreeAddress();
  const Daemon freshet =
      OrThrow(StartServe({.address = own}, {"--listen", own.ToString()}));
  for (const HttpRequest& request :
       {HttpRequest(), HttpRequest{.headers = {{"Cookie", "a=b"}}},
        HttpRequest{.method = "POST", .body = "x"}}) {
    const HttpResponse response = Send(own, request);
    EXPECT_EQ(response.status, 508);
    EXPECT_THAT(response.body, HasSubstr("--origin leads back to Freshet"));
  }
  EXPECT_EQ(ErrorOf(freshet.process->AwaitLine("is in a loop", 30s)), "");
}

TEST_F(WireTest, SoIsOneThatLeadsToAnotherAgentOfTheSameServer) {
  const Address second = FreeAddress();
  StartFor({.address = second});
  site_.agents.push_back(
      OrThrow(StartAgent({.address = second}, site_.server.listen,
                         {"--listen", second.ToString()})));
  EXPECT_EQ(Get(edge(), "/").status, 508);
}

TEST_F(WireTest, OneFreshetMayStandBeforeAnother) {
  origin_.Serve("/a", "page");
  const Daemon inner = OrThrow(StartServe(origin_.url(), {}));
  StartFor({.address = inner.listen});
  EXPECT_EQ(Get(edge(), "/a", {{"Via", "1.1 cdn"}}).body, "page");
  EXPECT_THAT(origin_.Requests("/a").at(0).headers.Joined("Via"),
              StartsWith("1.1 cdn, 1.1 freshet-"));
}

TEST_F(WireTest, EmptyLinesBeforeARequestAreIgnored) {
  origin_.Serve("/a", "page");
  Start();
  RawSocket reader(edge());
  reader.Send(
      "\r\nPOST /a HTTP/1.1\r\nHost: x\r\nContent-Length: 1\r\n\r\nx\r");
  EXPECT_THAT(reader.ReadUntil("page"), StartsWith("HTTP/1.1 200"));
  reader.Send("\n\n\r\nGET /a HTTP/1.1\r\nHost: x\r\n\r\n");
  EXPECT_THAT(reader.ReadUntil("page"), StartsWith("HTTP/1.1 200"));
}

TEST_F(WireTest, HeadHasNoRanges) {
  origin_.Serve("/a", "page");
  Start();
  for (int round = 0; round < 2; ++round) {
    const HttpResponse response =
        Send(edge(), {"HEAD", "/a", {{"Range", "bytes=0-1"}}});
    EXPECT_EQ(response.status, 200);
    EXPECT_EQ(response.headers.Get("Content-Length"), "4");
  }
}

TEST_F(WireTest, AHostWithTheRootsDotIsThatHostToPurgesAndRoutes) {
  Start(1, {"--config", files_.Write("a.toml",
                                     "[[route]]\nhost = 'site.test'\npath = "
                                     "'/own'\nbypass = true\n")});
  for (const auto& [read, purged] :
       {std::pair("site.test.", "site.test"), {"site.test", "site.test.:80"}}) {
    origin_.Serve("/a", "old");
    Get(edge(), "/a", {{"Host", read}});
    origin_.Serve("/a", "new");
    Post("/api/purge",
         absl::StrCat(R"({"paths": ["http://)", purged, R"(/a"]})"));
    EXPECT_EQ(Get(edge(), "/a", {{"Host", read}}).body, "new");
  }
  EXPECT_THAT(Get(edge(), "/own", {{"Host", "site.test.:80"}})
                  .headers.Joined("Cache-Status"),
              HasSubstr("detail=route"));
}

}  // namespace
}  // namespace freshet
