#ifndef FRESHET_TESTS_SUPPORT_BUSY_SITE_H_
#define FRESHET_TESTS_SUPPORT_BUSY_SITE_H_

#include <algorithm>
#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "tests/support/site_test.h"

namespace freshet {

// A site whose pages, /page?0 and on, all change twenty times a second, and
// readers who fail the test if a read fails or an edge goes back.
class BusySite {
 public:
  BusySite(TestOrigin& origin, int pages) : pages_(pages) {
    origin.Run("/page", [version = version_](const HttpRequest& /*request*/,
                                             const Responder& responder) {
      responder.Send(HttpResponse{200,
                                  {{"Cache-Control", "max-age=3600"}},
                                  absl::StrCat(version->load())});
    });
  }

  // Notices go to whichever of `admins` is named by `set_notified`.
  void Start(const std::vector<Address>& edges,
             const std::vector<Address>& admins) {
    for (const Address& edge : edges) {
      Repeat([this, edge, &seen = seen_.emplace_back(pages_),
              reads = 0]() mutable { Read(edge, reads++ % pages_, seen); },
             std::chrono::milliseconds(edges.size()));
    }
    Repeat(
        [this, admins] {
          ++*version_;
          FetchOnce({.server = {.address = admins[notified_]},
                     .timeout = std::chrono::seconds(2)},
                    {.method = "POST",
                     .target = "/api/notify",
                     .body = R"({"prefixes": ["/page"]})"})
              .IgnoreError();
        },
        std::chrono::milliseconds(50));
  }

  void set_notified(size_t admin) { notified_ = admin; }

  // Whether every edge comes to serve, of every page, a change that is yet to
  // be made.
  bool TurnsFresh() const {
    return Eventually([this, goal = version_->load() + 1] {
      return std::ranges::all_of(seen_, [&](const Versions& seen) {
        return std::ranges::all_of(
            seen, [&](const auto& version) { return version >= goal; });
      });
    });
  }

 private:
  using Versions = std::vector<std::atomic<int>>;

  void Repeat(std::function<void()> task, Duration gap) {
    threads_.emplace_back(
        [gap, task = std::move(task)](const std::stop_token& stop) {
          for (; !stop.stop_requested(); std::this_thread::sleep_for(gap))
            task();
        });
  }

  static void Read(const Address& edge, int page, Versions& seen) {
    const HttpResponse response = Get(edge, absl::StrCat("/page?", page));
    int version = 0;
    ASSERT_TRUE(response.status == 200 &&
                absl::SimpleAtoi(response.body, &version))
        << response.status << " " << response.body;
    EXPECT_GE(version, seen[page].exchange(version))
        << "an edge went back: " << response.headers.Joined("Cache-Status");
  }

  const int pages_;
  const std::shared_ptr<std::atomic<int>> version_ =
      std::make_shared<std::atomic<int>>(1);
  std::atomic<size_t> notified_ = 0;
  std::deque<Versions> seen_;  // By edge.
  std::vector<std::jthread> threads_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_BUSY_SITE_H_
