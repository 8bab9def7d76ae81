#ifndef FRESHET_TESTS_SIMULATION_PAGE_TRAFFIC_H_
#define FRESHET_TESTS_SIMULATION_PAGE_TRAFFIC_H_

#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "simulator/replay/workload.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {

// Poisson reads and notified changes of the pages PREFIX0 and on, for as long
// as the site runs, and the mean age of what the readers get. It draws from a
// generator of its own, so other traffic does not alter it.
class PageTraffic {
 public:
  // `prefix` starts with a host. Each read goes to one of `edges`.
  PageTraffic(SimulatedSite& site, std::string prefix,
              std::vector<size_t> edges, const std::vector<PageRates>& rates)
      : site_(site),
        prefix_(std::move(prefix)),
        edges_(std::move(edges)),
        changes_(rates.size()),
        random_(prefix_.front()) {
    for (size_t page = 0; page < rates.size(); ++page) {
      Repeat(rates[page].request_rate, &PageTraffic::Read, page);
      Repeat(rates[page].update_rate, &PageTraffic::Change, page);
    }
  }

  void StartMeasuring() { age_ = reads_ = 0; }
  double mean_age() const { return age_ / reads_; }

 private:
  void Repeat(double rate, void (PageTraffic::*event)(size_t), size_t page) {
    site_.After(FromSeconds(std::exponential_distribution(rate)(random_)),
                [=, this] {
                  (this->*event)(page);
                  Repeat(rate, event, page);
                });
  }

  void Read(size_t page) {
    site_.StartRead(
        edges_[random_() % edges_.size()], absl::StrCat(prefix_, page), {},
        [this, page](const SimulatedSite::Reading& reading) {
          if (reading.status() != 200) return;
          const size_t version = std::stoul(reading.body().substr(1));
          ++reads_;
          if (version <= changes_[page].size())
            age_ += ToSeconds(site_.now() - changes_[page][version - 1]);
        });
  }

  void Change(size_t page) {
    const std::string name = absl::StrCat(prefix_, page);
    site_.page(name).Change();
    changes_[page].push_back(site_.now());
    site_.Notify({.urls = {{name.substr(0, name.find('/')),
                            name.substr(name.find('/'))}}});
  }

  SimulatedSite& site_;
  const std::string prefix_;
  const std::vector<size_t> edges_;
  std::vector<std::vector<Instant>> changes_;  // By page.
  std::mt19937_64 random_;
  double age_ = 0;
  double reads_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SIMULATION_PAGE_TRAFFIC_H_
