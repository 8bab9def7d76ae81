#ifndef FRESHET_CLI_LIVE_LIVE_ORIGIN_H_
#define FRESHET_CLI_LIVE_LIVE_ORIGIN_H_

#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "absl/time/clock.h"
#include "base/event_loop.h"
#include "http/server.h"
#include "simulator/replay/workload.h"

namespace freshet {

// A real HTTP origin for the pages of a workload. It marks each response so
// that its age can be measured wherever it turns up. It reads a page when the
// request arrives, and answers after a fixed time. Use it on its loop's thread
// only.
class LiveOrigin {
 public:
  // Makes a page's HTML, which may include other pages by ESI.
  using Renderer = std::function<HttpResponse(
      PageIndex, size_t version, absl::Time changed_at, const HttpRequest&)>;

  // `pages` must outlive it. Without a renderer, each is plain text of its
  // size.
  LiveOrigin(EventLoop& loop, const std::vector<Page>& pages, Duration latency,
             Renderer renderer = nullptr);

  absl::Status Listen();
  BaseUrl url() const { return {.address = server_->address()}; }

  // Called as each request for a page arrives.
  void OnRequest(std::function<void(PageIndex)> observer) {
    on_request_ = std::move(observer);
  }
  void Change(PageIndex page) { change_times_[page].push_back(Now()); }

  struct Observation {
    double age = 0;
    bool waited = false;  // Whether the read waited for the origin.
  };
  // Returns nullopt unless `response` is a complete, correct version of the
  // page. The age of an assembled page is that of its oldest part.
  std::optional<Observation> Observe(PageIndex page, Instant asked_at,
                                     const HttpResponse& response) const;

  // The same, by the body alone.
  std::optional<double> AgeOfBody(PageIndex page, absl::string_view body) const;

 private:
  struct Pending {
    Instant due;
    HttpResponse response;
    Responder responder;
  };

  void Handle(const HttpRequest& request, const Responder& responder);
  void SendDueResponses();
  HttpResponse Render(PageIndex page, const HttpRequest& request) const;
  std::optional<double> AgeOf(size_t page, size_t version) const;
  std::optional<double> AgeOfMarks(absl::string_view html) const;
  std::string Body(PageIndex page, size_t version) const;

  EventLoop& loop_;
  const std::vector<Page>& pages_;
  const Duration latency_;
  const Renderer renderer_;
  const absl::Time epoch_ =
      absl::Now() - absl::FromChrono(Now().time_since_epoch());
  absl::flat_hash_map<std::string, PageIndex> indexes_;
  // For each page, entry v is the time at which version v was replaced.
  std::vector<std::vector<Instant>> change_times_;
  std::function<void(PageIndex)> on_request_;
  std::deque<Pending> pending_;
  Timer timer_;
  std::unique_ptr<HttpServer> server_;
};

}  // namespace freshet

#endif  // FRESHET_CLI_LIVE_LIVE_ORIGIN_H_
