#include "tests/support/site_test.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/match.h"
#include "http/client.h"

namespace freshet {

TestOrigin::TestOrigin(const Address& address) {
  server_ = OrThrow(HttpServer::Listen(
      {&thread_.loop()},
      {.address = address,
       .handler =
           [this](IncomingRequest incoming, const Responder& responder) {
             const HttpRequest& request = incoming.request;
             const std::string path =
                 request.target.substr(0, request.target.find('?'));
             const std::lock_guard lock(mutex_);
             requests_[path].push_back(request);
             if (!scripts_.contains(path))
               return responder.Send(TextResponse(404, "no such page"));
             scripts_[path](request, responder);
           },
       .max_body = 32 << 20}));
}

void TestOrigin::Run(const std::string& path, Script script) {
  const std::lock_guard lock(mutex_);
  scripts_[path] = std::move(script);
}

void TestOrigin::Serve(const std::string& path, std::string body,
                       Headers headers) {
  if (!headers.Has("Cache-Control"))
    headers.Add("Cache-Control", "max-age=3600");
  Run(path, [response = HttpResponse{200, std::move(headers), std::move(body)}](
                const HttpRequest& /*request*/, const Responder& responder) {
    responder.Send(response);
  });
}

std::vector<HttpRequest> TestOrigin::Requests(const std::string& path) {
  const std::lock_guard lock(mutex_);
  return requests_[path];
}

void SiteTest::StartFor(const BaseUrl& origin, int agents,
                        const std::vector<std::string>& flags) {
  std::vector<std::string> all = {"--budget", "100", "--changes", "notified"};
  all.insert(all.end(), flags.begin(), flags.end());
  site_ = OrThrow(Deployment::Start(origin, agents, all));
}

bool SiteTest::IsExplainedBy(const std::string& target,
                             const std::string& text) const {
  return Eventually([&] {
    return absl::StrContains(RunToEnd({SiblingProgram("freshet"), "explain",
                                       target, "--admin", admin().ToString()})
                                 .output,
                             text);
  });
}

bool SiteTest::AllEdgesGet(const std::string& target,
                           const std::string& body) const {
  return std::ranges::all_of(site_.edges(), [&](const Address& address) {
    return Eventually([&] { return Get(address, target).body == body; });
  });
}

}  // namespace freshet
