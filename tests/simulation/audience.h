#ifndef FRESHET_TESTS_SIMULATION_AUDIENCE_H_
#define FRESHET_TESTS_SIMULATION_AUDIENCE_H_

#include <algorithm>
#include <chrono>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "server/admin/reports.h"
#include "server/admin/status_report.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {

inline std::string Target(size_t page) { return absl::StrCat("/page/", page); }

// From now on the first edge has Poisson reads of it.
inline void KeepReading(SimulatedSite& site, const std::string& target,
                        double rate) {
  site.After(FromSeconds(std::exponential_distribution(rate)(site.random())),
             [&site, target, rate] {
               site.StartRead(0, target);
               KeepReading(site, target, rate);
             });
}

// Each page is read now, and from then on they share `rate` by Zipf's law.
inline void StartAudience(SimulatedSite& site, size_t pages, double rate) {
  double sum = 0;
  for (size_t page = 0; page < pages; ++page)
    sum += 1 / (static_cast<double>(page) + 1);
  for (size_t page = 0; page < pages; ++page) {
    site.StartRead(0, Target(page));
    KeepReading(site, Target(page),
                rate / sum / (static_cast<double>(page) + 1));
  }
}

// How long a reader who tries four times a second takes to get the page's
// present version. It gives up after a minute.
inline double SecondsUntilShown(SimulatedSite& site,
                                const std::string& target) {
  using namespace std::chrono_literals;
  const Instant start = site.now();
  const std::string body = absl::StrCat("v", site.page(target).version);
  while (site.Read(0, target).body() != body && site.now() < start + 1min)
    site.Run(250ms);
  return ToSeconds(site.now() - start);
}

inline ptrdiff_t FetchesSince(const SimulatedSite& site, Instant time) {
  return std::ranges::count_if(site.origin_request_times(),
                               [&](Instant fetch) { return fetch >= time; });
}

inline std::string LearnedOf(const SimulatedSite& site,
                             const std::string& target) {
  const json::value explanation =
      *ParseJsonObject(ExplainJson(site.now(), site.server(), {"", target}));
  return TextAt(ArrayAt(explanation, "objects").at(0), "learned");
}

inline std::string StatusOf(const SimulatedSite& site) {
  return StatusJson(site.now(), site.server(), {});
}

}  // namespace freshet

#endif  // FRESHET_TESTS_SIMULATION_AUDIENCE_H_
