// The configs in deploy/, in the real proxies, with only their addresses
// changed.

#include "tests/support/deploy_test.h"

#include <chrono>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/event_reader.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;

INSTANTIATE_TEST_SUITE_P(, DeployTest,
                         BeforeBoth({"caddy", "nginx", "kubernetes", "varnish",
                                     "haproxy", "traefik"}),
                         NameOf);

TEST_P(DeployTest, ReadsThroughTheAgentCachesNothingAndFallsBackToTheOrigin) {
  origin_.Serve("/a", "one");
  StartAll();
  EXPECT_EQ(Get(front(), "/a",
                {{"X-Forwarded-Host", "evil.example"},
                 {"Forwarded", "host=evil.example"}})
                .body,
            "one");
  EXPECT_THAT(Get(front(), "/a").headers.Joined("Cache-Status"),
              HasSubstr("Freshet; hit"));
  ASSERT_EQ(origin_.Requests("/a").size(), 1);
  EXPECT_EQ(origin_.Requests("/a")[0].headers.Get("Host"), "example.com");

  origin_.Serve("/a", "two");
  Post("/api/purge", R"({"paths": ["/a"]})");
  EXPECT_EQ(Get(front(), "/a").body, "two");

  site_.agents[0].process->Stop();
  origin_.Serve("/a", "three");
  // Traefik alone has to wait for its health check.
  if (name() != "traefik") {
    EXPECT_EQ(Get(front(), "/a").body, "three");
  }
  EXPECT_TRUE(Eventually([&] {
    return Send(front(), {.method = "POST", .target = "/a", .body = "x"})
               .body == "three";
  }));
}

// A health check that fails takes some seconds to show.
TEST_P(DeployTest, KeepsToTheAgentAndNothingThatItAddsCostsAHit) {
  origin_.Run("/a", [](const HttpRequest& /*request*/,
                       const Responder& responder) {
    responder.Send(HttpResponse{200, {{"Content-Type", "text/html"}}, "page"});
  });
  server_flags_ = {"--preset", "wordpress"};
  StartAll();
  Get(front(), "/a");
  for (const Instant end = Now() + std::chrono::seconds(4); Now() < end;
       std::this_thread::sleep_for(std::chrono::milliseconds(50))) {
    ASSERT_THAT(Get(front(), "/a").headers.Joined("Cache-Status"),
                HasSubstr("Freshet; hit"));
  }
  EXPECT_THAT(origin_.Requests("/"), testing::IsEmpty());
}

TEST_P(DeployTest, TakesLongHeadersAndLargeUploads) {
  const std::string policy(6000, 'a');
  origin_.Serve("/a", "page", {{"Content-Security-Policy", policy}});
  StartAll();
  EXPECT_EQ(Get(front(), "/a").headers.Get("Content-Security-Policy"), policy);
  const size_t size = 30 << 20;
  EXPECT_EQ(Send(front(), {"POST", "/a", {}, std::string(size, 'x')}).body,
            "page");
  EXPECT_EQ(origin_.Requests("/a").back().body.size(), size);
}

TEST_P(DeployTest, ServesARequestWithNoHostLine) {
  origin_.Serve("/a", "page");
  StartAll();
  for (const char* target : {"/a", "http://example.com/a"}) {
    RawSocket reader(front());
    reader.Send(absl::StrCat("GET ", target, " HTTP/1.0\r\n\r\n"));
    EXPECT_THAT(reader.ReadToEnd(), EndsWith("page")) << target;
  }
}

void SendHintsAndPages(RawSocket& socket) {
  while (!socket.ReadHead().empty()) {
    socket.Send(
        "HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n"
        "HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\nContent-Length: "
        "4\r\n\r\npage");
  }
}

TEST_P(DeployTest, EarlyHintsFromTheOriginDoNoHarm) {
  raw_origin_ = std::make_unique<RawServer>(SendHintsAndPages);
  StartAll();
  for (int i = 0; i < 6; ++i) {
    const HttpResponse response =
        Get(front(), absl::StrCat("/", i),
            i < 3 ? Headers() : Headers{{"Authorization", "x"}});
    EXPECT_EQ(response.status, 200);
    EXPECT_EQ(response.body, "page");
  }
}

TEST_P(DeployTest, AnUpgradeBecomesATunnel) {
  raw_origin_ = std::make_unique<RawServer>([](RawSocket& socket) {
    const bool is_websocket =
        absl::StrContains(socket.ReadHead(), "Upgrade: websocket");
    socket.Send(absl::StrCat(
        "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ",
        is_websocket ? "websocket" : "derp",
        "\r\nSec-WebSocket-Accept: s3pPLMBiTxaQ9kYGzzhZRbK+xOo=\r\n\r\n"));
    socket.Send("echo " + socket.ReadUntil(";"));
  });
  StartAll();
  for (const char* protocol : {"websocket", "derp"}) {
    RawSocket reader(front());
    reader.Send(absl::StrCat(
        "GET /tunnel HTTP/1.1\r\nHost: x\r\nAuthorization: x\r\nConnection: "
        "Upgrade\r\nUpgrade: ",
        protocol, "\r\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==\r\n\r\n"));
    ASSERT_THAT(reader.ReadHead(), StartsWith("HTTP/1.1 101")) << protocol;
    reader.Send("ping;");
    EXPECT_EQ(reader.ReadUntil(";"), "echo ping;");
  }
}

TEST_P(DeployTest, HoldsUpNoEventAndHasAListenerTryAgainWhileTheAgentIsDown) {
  origin_.Serve("/a.json", "one");
  server_flags_ = {"--live"};
  StartAll();
  EventReader reader(front(), "/a.json", {{"Accept-Encoding", "gzip, zstd"}});
  EXPECT_EQ(reader.NextText(), "one");
  origin_.Serve("/a.json", "two");
  Post("/api/notify", R"({"paths": ["/a.json"]})");
  EXPECT_EQ(reader.NextText(), "two");

  site_.agents[0].process->Stop();
  EXPECT_EQ(reader.NextText(), "end");
  if (name() == "traefik") return;  // It cannot make up a response.
  const EventReader again(
      front(), "/a.json",
      {{"Last-Event-ID", reader.last_id()}, {"Origin", "http://app.example"}});
  EXPECT_EQ(again.status(), 200);
  EXPECT_THAT(again.head(), HasSubstr("text/event-stream"));
  EXPECT_THAT(again.head(), HasSubstr("rigin: http://app.example"));
}

class HintingProxyTest : public DeployTest {};
INSTANTIATE_TEST_SUITE_P(, HintingProxyTest, BeforeBoth({"caddy", "haproxy"}),
                         NameOf);

TEST_P(HintingProxyTest, PassesOnEarlyHintsOnceTheAgentIsToldThatItCan) {
  raw_origin_ = std::make_unique<RawServer>(SendHintsAndPages);
  StartAll({"--early-hints"});
  RawSocket reader(front());
  reader.Send("GET / HTTP/1.1\r\nHost: x\r\nAuthorization: x\r\n\r\n");
  EXPECT_THAT(reader.ReadHead(), StartsWith("HTTP/1.1 103"));
  EXPECT_THAT(reader.ReadUntil("page"), StartsWith("HTTP/1.1 200"));
}

class CaddyTest : public DeployTest {};
INSTANTIATE_TEST_SUITE_P(, CaddyTest, BeforeBoth({"caddy"}), NameOf);

TEST_P(CaddyTest, GivesTlsAndHttp2AndStatesTheScheme) {
  origin_.Serve("/a", "page");
  caddy_site_ = "localhost:@PORT@";
  StartAll();
  std::string response;
  EXPECT_TRUE(Eventually([&] {
    response =
        RunToEnd(
            {"curl", "-sSi", "--noproxy", "*", "--cacert",
             proxy_->folder().PathOf("caddy/pki/authorities/local/root.crt"),
             absl::StrCat("https://localhost:", front().port, "/a")})
            .output;
    return absl::StrContains(response, "Freshet; hit");
  })) << response;
  EXPECT_THAT(response, StartsWith("HTTP/2 200"));
  EXPECT_EQ(origin_.Requests("/a").at(0).headers.Get("X-Forwarded-Proto"),
            "https");
}

class NginxTest : public DeployTest {};
INSTANTIATE_TEST_SUITE_P(, NginxTest, BeforeBoth({"nginx"}), NameOf);

TEST_P(NginxTest, RoutesPurgesFromThisMachineAndNoneThatWereForwarded) {
  origin_.Serve("/a", "page");
  StartAll();
  for (HttpRequest purge : {HttpRequest{"GET", "/purge/a"},
                            {"PURGE", "/purgeall"},
                            {"PURGE", "/a"}}) {
    Get(front(), "/a");
    EXPECT_THAT(Send(front(), purge).body, HasSubstr("\"matched\":1"));
    purge.headers.Add("X-Forwarded-For", "192.0.2.1");
    EXPECT_EQ(Send(front(), purge).status / 100, 4);
  }
  EXPECT_EQ(Get(front(), "/purge/../api/status", {}).body.find("budget"),
            std::string::npos);
  EXPECT_EQ(Get(front(), "/api/status").body, "no such page\n");
}

TEST(EnvoyTest, ClosesAnIdleConnectionBeforeTheAgentWould) {
  EXPECT_THAT(
      ContentOf(FRESHET_SOURCE_DIR "/deploy/envoy.yaml"),
      HasSubstr(
          "common_http_protocol_options:\n            idle_timeout: 60s"));
  EXPECT_THAT(RunToEnd({SiblingProgram("freshet-agent"), "--help"}).output,
              testing::ContainsRegex("--idle-timeout[^-]*75s"));
}

TEST_F(SiteTest, TheExampleServerConfigWorks) {
  origin_.Serve("/admin/a", "one");
  Start(1, {"--config", FRESHET_SOURCE_DIR "/deploy/server.toml"});
  EXPECT_EQ(Get(edge(), "/admin/a").headers.Get("Cache-Status"),
            "Freshet; fwd=bypass; detail=route");
}

}  // namespace
}  // namespace freshet
