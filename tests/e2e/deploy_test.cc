// The configs in deploy/, in the real proxies, with only their addresses
// changed.

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::HasSubstr;

class DeployTest : public SiteTest,
                   public testing::WithParamInterface<std::string> {
 protected:
  std::unique_ptr<Proxy> StartProxy() const {
    const auto config = [&](const std::string& name) {
      return absl::StrReplaceAll(
          ContentOf(FRESHET_SOURCE_DIR "/deploy/" + name),
          {{"127.0.0.1:7480", edge().ToString()},
           {"127.0.0.1:8080", origin_.url().Authority()},
           {"7481", absl::StrCat(site_.agents[0].admin.port)},
           {"listen 80", "listen @LISTEN@"},
           {"bind :80", "bind @LISTEN@"}});
    };
    if (GetParam() == "nginx") return Proxy::Nginx(config("nginx.conf"));
    if (GetParam() == "varnish") return Proxy::Varnish(config("varnish.vcl"));
    return Proxy::Haproxy(config("haproxy.cfg"));
  }
};
INSTANTIATE_TEST_SUITE_P(, DeployTest,
                         testing::Values("nginx", "varnish", "haproxy"),
                         [](const auto& test) { return test.param; });

TEST_P(DeployTest, ReadsThroughTheAgentCachesNothingAndFallsBackToTheOrigin) {
  origin_.Serve("/a", "one");
  Start();
  const std::unique_ptr<Proxy> proxy = StartProxy();
  EXPECT_EQ(
      Get(proxy->address(), "/a", {{"X-Forwarded-Host", "evil.example"}}).body,
      "one");
  EXPECT_THAT(Get(proxy->address(), "/a").headers.Joined("Cache-Status"),
              HasSubstr("Freshet; hit"));
  ASSERT_EQ(origin_.Requests("/a").size(), 1);
  EXPECT_EQ(origin_.Requests("/a")[0].headers.Get("Host"), "example.com");
  EXPECT_FALSE(origin_.Requests("/a")[0].headers.Has("X-Forwarded-Host"));

  origin_.Serve("/a", "two");
  Post("/api/purge", R"({"paths": ["/a"]})");
  EXPECT_EQ(Get(proxy->address(), "/a").body, "two");

  site_.agents[0].process->Stop();
  origin_.Serve("/a", "three");
  EXPECT_EQ(Get(proxy->address(), "/a").body, "three");
  EXPECT_TRUE(Eventually([&] {
    return Send(proxy->address(),
                {.method = "POST", .target = "/a", .body = "x"})
               .body == "three";
  }));
}

TEST_F(SiteTest, TheExampleServerConfigWorks) {
  origin_.Serve("/admin/a", "one");
  Start(1, {"--config", FRESHET_SOURCE_DIR "/deploy/server.toml"});
  EXPECT_EQ(Get(edge(), "/admin/a").headers.Get("Cache-Status"),
            "Freshet; fwd=bypass; detail=route");
}

}  // namespace
}  // namespace freshet
