#ifndef FRESHET_TESTS_SUPPORT_DEPLOY_TEST_H_
#define FRESHET_TESTS_SUPPORT_DEPLOY_TEST_H_

#include <memory>
#include <string>
#include <tuple>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {

// Each proxy stands before `freshet serve`, and before a separate agent.
class DeployTest
    : public SiteTest,
      public testing::WithParamInterface<std::tuple<std::string, std::string>> {
 protected:
  // All must let go of their connections before a raw origin can stop.
  ~DeployTest() override { site_ = {}; }

  void SetUp() override {
    if (name() == "traefik" && Proxy::TraefikProgram().empty())
      GTEST_SKIP() << "Traefik is not installed";
  }

  void StartAll(const std::vector<std::string>& agent_flags = {}) {
    const BaseUrl origin = OriginUrl();
    std::vector<std::string> flags = server_flags_;
    flags.insert(flags.end(), {"--budget", "100", "--changes", "notified"});
    if (std::get<1>(GetParam()) == "serve") {
      flags.insert(flags.end(), agent_flags.begin(), agent_flags.end());
      site_.agents.push_back(OrThrow(StartServe(origin, flags)));
      site_.server.admin = site_.agents[0].admin;
    } else {
      site_.server = OrThrow(StartServer(origin, flags));
      site_.agents.push_back(
          OrThrow(StartAgent(origin, site_.server.listen, agent_flags)));
    }
    proxy_ = StartProxy();
  }

  std::string Config(const std::string& file) const {
    return absl::StrReplaceAll(ContentOf(FRESHET_SOURCE_DIR "/deploy/" + file),
                               {{"127.0.0.1:7480", edge().ToString()},
                                {"127.0.0.1:7401", admin().ToString()},
                                {"127.0.0.1:8080", OriginUrl().Authority()},
                                {"origin:8080", OriginUrl().Authority()},
                                {"listen 80;", "listen @LISTEN@;"},
                                {"listen 8080;", "listen @LISTEN@;"},
                                {"bind :80", "bind @LISTEN@"},
                                {"www.example.com {", caddy_site_ + " {"}});
  }

  std::unique_ptr<Proxy> StartProxy() const {
    if (name() == "kubernetes") {
      const std::string manifest = Config("kubernetes/edge.yaml");
      const size_t start = manifest.find("upstream freshet");
      return Proxy::Nginx(
          manifest.substr(start, manifest.find("\n---") - start));
    }
    if (name() == "caddy") return Proxy::Caddy(Config("Caddyfile"));
    if (name() == "nginx") return Proxy::Nginx(Config("nginx.conf"));
    if (name() == "traefik") return Proxy::Traefik(Config("traefik.yml"));
    if (name() == "varnish") return Proxy::Varnish(Config("varnish.vcl"));
    return Proxy::Haproxy(Config("haproxy.cfg"));
  }

  BaseUrl OriginUrl() const {
    return raw_origin_ ? raw_origin_->url() : origin_.url();
  }
  static const std::string& name() { return std::get<0>(GetParam()); }
  const Address& front() const { return proxy_->address(); }

  std::vector<std::string> server_flags_;
  std::string caddy_site_ = "http://:@PORT@";
  std::unique_ptr<RawServer> raw_origin_;
  std::unique_ptr<Proxy> proxy_;
};

inline auto BeforeBoth(const std::vector<std::string>& proxies) {
  return testing::Combine(testing::ValuesIn(proxies),
                          testing::Values("serve", "agent"));
}
inline std::string NameOf(
    const testing::TestParamInfo<DeployTest::ParamType>& test) {
  return absl::StrCat(std::get<0>(test.param), "_", std::get<1>(test.param));
}

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_DEPLOY_TEST_H_
