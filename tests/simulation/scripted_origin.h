#ifndef FRESHET_TESTS_SIMULATION_SCRIPTED_ORIGIN_H_
#define FRESHET_TESTS_SIMULATION_SCRIPTED_ORIGIN_H_

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "base/time.h"
#include "http/client.h"

namespace freshet {

// An origin on a simulated clock, whose pages and pace a test sets.
class ScriptedOrigin {
 public:
  struct Page {
    // Moves the page on to its next version, which is also its body and ETag.
    void Change() { ++version; }
    absl::StatusOr<HttpResponse> Render(const HttpRequest& request) const;

    int version = 1;
    int status = 200;
    Headers headers = {{"Cache-Control", "max-age=3600"}};
    size_t padding = 0;
    Duration latency = {};  // Beyond the origin's.
    // If set, it makes the response instead.
    std::function<absl::StatusOr<HttpResponse>(const HttpRequest&)> script =
        nullptr;
    std::vector<HttpRequest> requests = {};  // From the server.
  };

  // Runs a task after a delay.
  using After = std::function<void(Duration, std::function<void()>)>;

  explicit ScriptedOrigin(After after) : after_(std::move(after)) {}

  Page& page(const std::string& name) { return pages_[name]; }

  // Hands a response over as HttpClient::Stream does.
  void Respond(const absl::StatusOr<HttpResponse>& response,
               const ResponseObserver& observer);

  std::function<Duration()> latency = [] {
    return std::chrono::milliseconds(20);
  };
  // How long a body takes after its head. Unless that is zero, it streams.
  std::function<Duration()> body_time = [] { return Duration::zero(); };
  // Whether the origin breaks off a body that streams.
  std::function<bool()> breaks_off = [] { return false; };

 private:
  void Trickle(const std::shared_ptr<BodyFeed>& feed, const std::string& body,
               Duration gap, const std::function<void()>& on_progress);

  const After after_;
  std::map<std::string, Page> pages_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SIMULATION_SCRIPTED_ORIGIN_H_
