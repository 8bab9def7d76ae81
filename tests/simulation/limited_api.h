#ifndef FRESHET_TESTS_SIMULATION_LIMITED_API_H_
#define FRESHET_TESTS_SIMULATION_LIMITED_API_H_

#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"
#include "tests/support/most_within.h"

namespace freshet {

// An API that counts requests in fixed windows, as express-rate-limit and
// GitHub do. Its documents are a site's pages, and it measures the age of what
// is read.
class LimitedApi {
 public:
  enum class Dialect : uint8_t { kSilent, kGithub, kDraft7, kDraft8 };

  LimitedApi(SimulatedSite& site, CountPerPeriod limit,
             Dialect dialect = Dialect::kSilent)
      : site_(site), limit_(limit), dialect_(dialect) {}

  // It changes at this rate from now on.
  void Add(const std::string& target, double change_rate = 0) {
    site_.page(target).headers = {{"Cache-Control", cache_control}};
    site_.page(target).script = [this, target](const HttpRequest& request) {
      return Answer(target, request);
    };
    if (change_rate > 0) KeepChanging(target, change_rate);
  }

  // Poisson reads at all `edges`, at a rate that may depend on the time.
  void KeepReading(const std::string& target,
                   const std::function<double()>& rate, size_t edges = 1) {
    site_.After(Gap(rate()), [=, this] {
      site_.StartRead(site_.random()() % edges, target, {},
                      [this, target](const SimulatedSite::Reading& reading) {
                        Measure(target, reading);
                      });
      KeepReading(target, rate, edges);
    });
  }

  // Reads a new URL this many times a second.
  void StartCrawler(double rate) {
    site_.After(Gap(rate), [this, rate] {
      const std::string target = absl::StrCat("/crawled/", ++crawled_);
      Add(target);
      site_.StartRead(0, target);
      StartCrawler(rate);
    });
  }

  // Somebody spends the key. Returns whether that was allowed.
  bool Count() {
    if (site_.now() >= reset_at_) {
      reset_at_ = site_.now() + limit_.period;
      used_ = 0;
    }
    return ++used_ <= limit_.count;
  }

  void StartMeasuring() { totals = {.refusals = totals.refusals}; }
  double mean_age() const { return totals.age / totals.reads; }

  struct Totals {
    int refusals = 0;
    int requests = 0;
    int crawled = 0;  // Among those.
    int reads = 0;
    int failed_reads = 0;
    double age = 0;
  };

  Totals totals;
  std::string cache_control = "private, max-age=2";
  bool has_free_304s = false;

 private:
  Duration Gap(double rate) {
    return FromSeconds(std::exponential_distribution(rate)(site_.random()));
  }

  void KeepChanging(const std::string& target, double rate) {
    site_.After(Gap(rate), [=, this] {
      site_.page(target).Change();
      changes_[target].push_back(site_.now());
      KeepChanging(target, rate);
    });
  }

  void Measure(const std::string& target,
               const SimulatedSite::Reading& reading) {
    size_t version = 0;
    if (reading.status() != 200 ||
        !absl::SimpleAtoi(reading.body().substr(1), &version)) {
      ++totals.failed_reads;
      return;
    }
    ++totals.reads;
    if (const std::vector<Instant>& changes = changes_[target];
        version <= changes.size())
      totals.age +=
          std::max(ToSeconds(reading.asked_at - changes[version - 1]), 0.0);
  }

  HttpResponse Answer(const std::string& target, const HttpRequest& request) {
    ++totals.requests;
    totals.crawled += target.starts_with("/crawled/") ? 1 : 0;
    const SimulatedSite::Page& page = site_.page(target);
    HttpResponse response =
        *SimulatedSite::Page{.version = page.version, .headers = page.headers}
             .Render(request);
    if (!Count()) {
      ++totals.refusals;
      response = {dialect_ == Dialect::kGithub ? 403 : 429};
    } else if (has_free_304s && response.status == 304) {
      --used_;
    }
    State(response.headers);
    return response;
  }

  void State(Headers& headers) const {
    const int left = std::max(limit_.count - used_, 0);
    const absl::Duration wait = absl::FromChrono(reset_at_ - site_.now());
    const double seconds = std::ceil(absl::ToDoubleSeconds(wait));
    if (dialect_ == Dialect::kGithub) {
      headers.Add("x-ratelimit-limit", absl::StrCat(limit_.count));
      headers.Add("x-ratelimit-remaining", absl::StrCat(left));
      headers.Add(
          "x-ratelimit-reset",
          absl::StrCat(absl::ToUnixSeconds(site_.WallTime() + wait) + 1));
    } else if (dialect_ == Dialect::kDraft7) {
      headers.Add("RateLimit",
                  absl::StrCat("limit=", limit_.count, ", remaining=", left,
                               ", reset=", seconds));
    } else if (dialect_ == Dialect::kDraft8) {
      headers.Add("RateLimit",
                  absl::StrCat("\"all\"; r=", left, "; t=", seconds));
      headers.Add("RateLimit-Policy",
                  absl::StrCat("\"all\"; q=", limit_.count,
                               "; w=", ToSeconds(limit_.period)));
    }
  }

  SimulatedSite& site_;
  const CountPerPeriod limit_;
  const Dialect dialect_;
  Instant reset_at_ = Instant::min();
  int used_ = 0;
  int crawled_ = 0;
  std::map<std::string, std::vector<Instant>> changes_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SIMULATION_LIMITED_API_H_
