// How soon changes show through `freshet serve` when no write passes through it
// and the origin sends no notice. The scenes are light, so all run at once.

#include <algorithm>
#include <array>
#include <chrono>
#include <future>
#include <iostream>
#include <mutex>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "simulator/text_table.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

std::string Target(size_t page) { return absl::StrCat("/page/", page); }

// A real origin whose pages start with their version, and which has a sitemap.
class VersionedSite {
 public:
  // The first `stamped` pages end with a nonce and the time.
  explicit VersionedSite(size_t pages, size_t stamped = 0) : changes_(pages) {
    const Headers lasting{{"Cache-Control", "max-age=3600"}};
    for (size_t page = 0; page < pages; ++page) {
      origin_.Run(Target(page), [=, this](const HttpRequest& /*request*/,
                                          const Responder& responder) {
        std::string body = absl::StrCat(VersionOf(page), " <p>Some text.</p>");
        if (page < stamped)
          absl::StrAppend(&body, "<script nonce=\"", absl::Hex(nonces_()),
                          "\"></script><!-- made ",
                          absl::FormatTime(absl::Now()), " -->");
        responder.Send({200, lasting, body});
      });
    }
    origin_.Run("/sitemap.xml", [=, this](const HttpRequest& /*request*/,
                                          const Responder& responder) {
      std::string xml = "<urlset>";
      for (size_t page = 0; page < pages; ++page)
        absl::StrAppend(&xml, "<url><loc>http://example.com", Target(page),
                        "</loc><lastmod>", VersionOf(page), "</lastmod></url>");
      responder.Send({200, lasting, xml + "</urlset>"});
    });
  }

  BaseUrl url() const { return origin_.url(); }
  void Change(size_t page) {
    const std::lock_guard lock(mutex_);
    changes_[page].push_back(Now());
  }
  // Reads the page, and returns for how long what it got has been out of date.
  double AgeAt(const Address& edge, size_t page) {
    const size_t version = std::stoul(Get(edge, Target(page)).body);
    const std::lock_guard lock(mutex_);
    return version < changes_[page].size()
               ? ToSeconds(Now() - changes_[page][version])
               : 0;
  }

 private:
  size_t VersionOf(size_t page) {
    const std::lock_guard lock(mutex_);
    return changes_[page].size();
  }

  std::mutex mutex_;
  std::vector<std::vector<Instant>> changes_;
  std::mt19937_64 nonces_{std::random_device()()};
  TestOrigin origin_;
};

// Reads pages by their weights, for as long as it lives.
std::jthread StartReaders(const Address& edge,
                          const std::vector<double>& weights, Duration gap) {
  return std::jthread([=](const std::stop_token& stop) {
    std::mt19937_64 random(std::random_device{}());
    std::discrete_distribution<size_t> page(weights.begin(), weights.end());
    for (; !stop.stop_requested(); std::this_thread::sleep_for(gap))
      Get(edge, Target(page(random)));
  });
}

// The seconds that an edit to each of the ten busiest of 200 pages takes.
std::vector<double> TimeEdits(const std::vector<std::string>& flags,
                              bool sends_webhook) {
  constexpr size_t kPages = 200;
  VersionedSite site(kPages);
  const Daemon freshet = OrThrow(StartServe(site.url(), flags));
  std::vector<double> weights;
  for (size_t page = 0; page < kPages; ++page) {
    site.AgeAt(freshet.listen, page);
    weights.push_back(1 / (static_cast<double>(page) + 1));
  }
  const std::jthread readers = StartReaders(freshet.listen, weights, 20ms);
  std::this_thread::sleep_for(60s);
  std::vector<double> seconds;
  for (size_t page = 0; page < 10;
       ++page, std::this_thread::sleep_for(4321ms)) {
    const Instant start = Now();
    site.Change(page);
    if (sends_webhook)
      Send(freshet.admin,
           {"POST",
            "/api/webhook",
            {},
            absl::StrCat(R"({"path":")", Target(page), R"("})")});
    while (site.AgeAt(freshet.listen, page) > 0)
      std::this_thread::sleep_for(50ms);
    seconds.push_back(ToSeconds(Now() - start));
  }
  return seconds;
}

// The mean age of five pages that change about once a second, from 25 to 90 s.
double AgeOfLivePages(bool with_stamps) {
  constexpr size_t kOthers = 30;
  constexpr size_t kLive = 5;
  VersionedSite site(kOthers + kLive, with_stamps ? kOthers : 0);
  const Daemon freshet = OrThrow(StartServe(site.url(), {"--budget", "10"}));
  const std::jthread readers =
      StartReaders(freshet.listen, std::vector<double>(kOthers, 1), 10ms);
  std::mt19937_64 random(std::random_device{}());
  double total = 0;
  int reads = 0;
  for (const Instant start = Now(); Now() < start + 90s;
       std::this_thread::sleep_for(20ms)) {
    if (random() % 10 == 0) site.Change(kOthers + random() % kLive);
    const double age = site.AgeAt(freshet.listen, kOthers + random() % kLive);
    if (Now() < start + 25s) continue;
    total += age;
    ++reads;
  }
  return total / reads;
}

void Run() {
  using Flags = std::vector<std::string>;
  const auto start = [](auto... call) {
    return std::async(std::launch::async, call...);
  };
  auto scenes =
      std::to_array<std::pair<const char*, std::future<std::vector<double>>>>(
          {{"polls alone", start(TimeEdits, Flags{"--budget", "20"}, false)},
           {"a watched sitemap", start(TimeEdits,
                                       Flags{"--budget", "20", "--watch",
                                             "http://example.com/sitemap.xml"},
                                       false)},
           {"a webhook", start(TimeEdits, Flags{"--budget", "20"}, true)}});
  std::future<double> plain = start(AgeOfLivePages, false);
  std::future<double> stamped = start(AgeOfLivePages, true);
  TextTable table({"<AN EDIT IS FOUND BY", "MEDIAN", "SLOWEST"});
  for (auto& [name, result] : scenes) {
    std::vector<double> seconds = result.get();
    std::ranges::sort(seconds);
    table.Add(
        {name, Seconds(seconds[seconds.size() / 2]), Seconds(seconds.back())});
  }
  const double without = plain.get();
  const double with = stamped.get();
  std::cout << table.ToString() << "\nMean age of live pages: " << Seconds(with)
            << " beside stamps and " << Seconds(without)
            << " without, a ratio of " << Rounded(with / without) << ".\n";
}

}  // namespace
}  // namespace freshet

int main() try {
  freshet::Run();
  return 0;
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
