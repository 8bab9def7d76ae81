// A fixture for tests of the real server and agents against a scripted origin.

#ifndef FRESHET_TESTS_SUPPORT_SITE_TEST_H_
#define FRESHET_TESTS_SUPPORT_SITE_TEST_H_

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "cli/live/deployment.h"
#include "http/message.h"
#include "http/server.h"
#include "tests/support/http_calls.h"
#include "tests/support/programs.h"

namespace freshet {

// A real HTTP origin. Thread-safe.
class TestOrigin {
 public:
  using Script = std::function<void(const HttpRequest&, const Responder&)>;

  explicit TestOrigin(const Address& address = {"127.0.0.1"});
  ~TestOrigin() { thread_.Join(); }

  BaseUrl url() const { return {.address = server_->address()}; }

  // A path is served whatever its query. Others get a 404.
  void Run(const std::string& path, Script script);
  // With "Cache-Control: max-age=3600", unless `headers` has its own.
  void Serve(const std::string& path, std::string body, Headers headers = {});
  std::vector<HttpRequest> Requests(const std::string& path);

 private:
  std::mutex mutex_;
  std::map<std::string, Script> scripts_;
  std::map<std::string, std::vector<HttpRequest>> requests_;
  LoopThread thread_;
  std::unique_ptr<HttpServer> server_;
};

class SiteTest : public testing::Test {
 protected:
  // Starts a server, by default notified and with a budget of 100, and agents.
  void Start(int agents = 1, const std::vector<std::string>& flags = {}) {
    StartFor(origin_.url(), agents, flags);
  }
  void StartFor(const BaseUrl& origin, int agents = 1,
                const std::vector<std::string>& flags = {});

  const Address& edge(size_t index = 0) const {
    return site_.agents[index].listen;
  }
  const Address& admin() const { return site_.server.admin; }
  HttpResponse Post(const std::string& target, const std::string& body) const {
    return Send(admin(), {.method = "POST", .target = target, .body = body});
  }
  // Whether every edge comes to serve this body.
  bool AllEdgesGet(const std::string& target, const std::string& body) const;
  // Whether `freshet explain` comes to say this.
  bool IsExplainedBy(const std::string& target, const std::string& text) const;

  TestOrigin origin_;
  Deployment site_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_SITE_TEST_H_
