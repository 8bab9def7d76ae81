#include "cli/live/replay.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/json.h"

namespace freshet {
namespace {

// Past this the edges or the machine cannot keep up, and more would only use up
// file descriptors.
constexpr size_t kMaxOpenReads = 900;

}  // namespace

Replay::Replay(EventLoop& loop, const Workload& workload, LiveOrigin& origin,
               ReplayOptions options)
    : workload_(workload),
      origin_(origin),
      options_(std::move(options)),
      reads_(workload.reads),
      changes_(workload.changes),
      timer_(loop, [this] { Advance(); }) {
  for (const Address& edge : options_.edges) {
    edges_.push_back(HttpClient::Plain(loop, edge));
  }
  timer_.Set(started_);
}

void Replay::Advance() {
  const double now = std::min(seconds(), options_.seconds);
  while (changes_.time() <= now) {
    const PageIndex page = changes_.Pop();
    origin_.Change(page);
    if (options_.on_change) options_.on_change(page);
  }
  while (reads_.time() <= now) Read(reads_.Pop());
  if (now >= options_.seconds) return Stop();
  timer_.Set(started_ + FromSeconds(std::min({reads_.time(), changes_.time(),
                                              options_.seconds})));
}

void Replay::Read(PageIndex page) {
  if (open_reads_ == kMaxOpenReads) {
    return Fail(page,
                absl::StrCat(kMaxOpenReads,
                             " reads were already waiting; lower the rate"));
  }
  ++open_reads_;
  const size_t edge = options_.choose_edge ? options_.choose_edge(page)
                                           : random_() % edges_.size();
  edges_[edge].Fetch(
      {.target = workload_.pages[page].path,
       .headers = {{"Host", options_.edges[0].ToString()}}},
      [this, edge, page,
       asked_at = Now()](const absl::StatusOr<HttpResponse>& response) {
        --open_reads_;
        if (!response.ok()) {
          Fail(page, response.status().message());
        } else if (const auto seen =
                       origin_.Observe(page, asked_at, *response)) {
          if (options_.on_read)
            options_.on_read(
                {edge, seen->age, seen->waited,
                 absl::StrContains(response->headers.Joined("Cache-Status"),
                                   "; hit"),
                 ToSeconds(Now() - asked_at)});
        } else {
          Fail(page,
               absl::StrCat("status ", response->status, ", and not the page"));
        }
        FinishIfIdle();
      });
}

void Replay::Fail(PageIndex page, absl::string_view cause) {
  if (failed_reads_++ == 0)
    first_failure_ = absl::StrCat(workload_.pages[page].path, ": ", cause);
}

void Replay::Stop() {
  stopped_ = true;
  timer_.Set(kNever);
  FinishIfIdle();
}

void Replay::FinishIfIdle() {
  if (stopped_ && open_reads_ == 0 && options_.on_done)
    std::exchange(options_.on_done, nullptr)();
}

std::function<void(PageIndex)> NoticeSender(EventLoop& loop,
                                            const Address& admin,
                                            const std::vector<Page>& pages) {
  return [client = HttpClient::Plain(loop, admin), &pages](PageIndex page) {
    json::array paths;
    paths.emplace_back(pages[page].path);
    // A lost notice shows in the measured age.
    client.Fetch(
        {.method = "POST",
         .target = "/api/notify",
         .body = SerializeJson(json::object{{"paths", std::move(paths)}})},
        [](const absl::StatusOr<HttpResponse>& /*response*/) {});
  };
}

}  // namespace freshet
