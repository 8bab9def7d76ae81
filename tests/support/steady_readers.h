#ifndef FRESHET_TESTS_SUPPORT_STEADY_READERS_H_
#define FRESHET_TESTS_SUPPORT_STEADY_READERS_H_

#include <atomic>
#include <functional>
#include <optional>
#include <string>
#include <utility>

#include "http/client.h"
#include "tests/support/programs.h"

namespace freshet {

// Sends GETs at equal gaps, whether or not earlier ones have been answered,
// over connections that it reuses as a proxy does.
class SteadyReaders {
 public:
  SteadyReaders(const Address& server, double rate,
                std::function<std::string()> next_target)
      : gap_(FromSeconds(1 / rate)), next_target_(std::move(next_target)) {
    thread_.Call([&] {
      client_ = HttpClient::Plain(thread_.loop(), server);
      due_ = Now();
      Tick();
    });
  }
  ~SteadyReaders() { thread_.Join(); }

  // Whether this many more come to be answered.
  bool Await(int reads) const {
    return Eventually(
        [this, goal = answered_ + reads] { return answered_ >= goal; });
  }
  // Returns once each read has ended.
  void Stop() {
    thread_.Call([this] { timer_.Set(kNever); });
    Eventually([this] { return answered_ == sent_; });
  }

  int sent() const { return sent_; }
  // Those without a 200 so far.
  int failed() const { return sent_ - good_; }
  // REQUIRES: it has been stopped.
  Duration slowest() const { return slowest_; }
  const std::string& last_failure() const { return last_failure_; }

 private:
  void Tick() {
    for (; due_ <= Now(); due_ += gap_) {
      ++sent_;
      client_->Fetch(
          {.target = next_target_(), .headers = {{"Host", "example.com"}}},
          [this, due = due_](const absl::StatusOr<HttpResponse>& response) {
            slowest_ = std::max(slowest_, Now() - due);
            if (response.ok() && response->status == 200) {
              ++good_;
            } else {
              last_failure_ =
                  response.ok() ? response->body : ErrorOf(response);
            }
            ++answered_;
          });
    }
    timer_.Set(due_);
  }

  const Duration gap_;
  const std::function<std::string()> next_target_;
  LoopThread thread_;
  Timer timer_{thread_.loop(), [this] { Tick(); }};
  std::optional<HttpClient> client_;
  Instant due_;
  Duration slowest_{};
  std::string last_failure_;
  std::atomic<int> sent_ = 0;
  std::atomic<int> answered_ = 0;
  std::atomic<int> good_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_STEADY_READERS_H_
