#include "tests/bench/made_up_sites.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numbers>
#include <random>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr double kHour = 3600;

using Times = std::vector<double>;

class SiteMaker {
 public:
  // It starts with the static files that every site has.
  explicit SiteMaker(uint64_t seed) : random_(seed) {
    constexpr int kFiles = 600;
    for (int file = 1; file <= kFiles; ++file)
      Add(absl::StrCat("/static/", file, ".css"),
          Poisson(ZipfRate(file, kFiles, 35)), {});
  }

  static double ZipfRate(int rank, int pages, double total_rate) {
    return total_rate / rank / (std::log(pages) + std::numbers::egamma);
  }
  double Uniform(double limit) {
    return std::uniform_real_distribution(0.0, limit)(random_);
  }
  double Around(double median) {
    return std::lognormal_distribution(std::log(median))(random_);
  }
  Times Poisson(double rate, double from = 0, double span = kHour) {
    Times times(std::poisson_distribution<size_t>(rate * span)(random_));
    for (double& time : times) time = from + Uniform(span);
    return times;
  }

  // Each page is also read in the first second, so the cache begins warm.
  void Add(std::string path, Times reads, const Times& changes) {
    reads.push_back(Uniform(1));
    Append(reads, site_.reads);
    Append(changes, site_.changes);
    site_.pages.push_back({.path = std::move(path)});
  }

  // With `is_from_last_page`, their Referer is the page that was added last.
  void AddWrites(std::string kind, const Times& times,
                 bool is_from_last_page = false) {
    for (const double time : times)
      site_.writes.events.push_back(
          {time, static_cast<PageIndex>(site_.distinct_writes.size())});
    site_.distinct_writes.push_back({std::move(kind)});
    if (is_from_last_page)
      site_.distinct_writes.back().referer = site_.pages.size() - 1;
  }

  Workload Finish() {
    for (Trace* trace : {&site_.reads, &site_.changes, &site_.writes}) {
      std::ranges::stable_sort(trace->events, {}, &Event::time);
      trace->period = kHour;
    }
    return std::move(site_);
  }

 private:
  void Append(const Times& times, Trace& trace) const {
    for (const double time : times) {
      if (time >= 0 && time < kHour)
        trace.events.push_back(
            {time, static_cast<PageIndex>(site_.pages.size())});
    }
  }

  std::mt19937_64 random_;
  Workload site_;
};

// Products change a few times a day, and their stock levels twice a minute.
Workload Shop(SiteMaker site) {
  for (const auto& [folder, pages, reads, gap] :
       {std::tuple("/product/", 800, 45, 25'000), {"/stock/", 25, 20, 30}}) {
    for (int page = 1; page <= pages; ++page)
      site.Add(absl::StrCat(folder, page),
               site.Poisson(SiteMaker::ZipfRate(page, pages, reads)),
               site.Poisson(site.Around(1.0 / gap)));
  }
  return site.Finish();
}

// Each is rewritten by a timer of its own, of 20 to 100 s.
Workload Feeds(SiteMaker site) {
  constexpr int kFeeds = 50;
  for (int feed = 1; feed <= kFeeds; ++feed) {
    const double period = 20 * (1 + std::floor(site.Uniform(5)));
    const double phase = site.Uniform(period);
    Times changes;
    for (int tick = 0; tick * period < kHour; ++tick)
      changes.push_back(phase + tick * period + site.Uniform(0.1));
    site.Add(absl::StrCat("/feeds/", feed, ".json"),
             site.Poisson(SiteMaker::ZipfRate(feed, kFeeds, 65)), changes);
  }
  return site.Finish();
}

// Each has a quarter of an hour of many readers and a change every 10 s.
Workload Matches(SiteMaker site) {
  constexpr double kSpell = 900;
  for (int match = 0; match < 40; ++match) {
    const double start = site.Uniform(kHour + kSpell) - kSpell;
    const double crowd = site.Around(4);
    Times reads = site.Poisson(crowd, start, kSpell);
    std::ranges::copy(site.Poisson(crowd / 25), std::back_inserter(reads));
    site.Add(absl::StrCat("/match/", match), std::move(reads),
             site.Poisson(0.1, start, kSpell));
  }
  return site.Finish();
}

// Any of many stories is edited now and then, which changes the front page too.
// With `has_writes` the saves pass through, among others that change nothing.
Workload News(SiteMaker site, bool has_writes) {
  constexpr int kStories = 700;
  Times edits;
  for (int story = 1; story <= kStories; ++story) {
    const double reads = SiteMaker::ZipfRate(story, kStories, 50);
    const Times changes = site.Poisson(reads / 1000);
    std::ranges::copy(changes, std::back_inserter(edits));
    site.Add(absl::StrCat("/story/", story), site.Poisson(reads), changes);
    const Times beacons = site.Poisson(reads / 50);
    if (has_writes) site.AddWrites("a beacon", beacons, true);
  }
  site.Add("/", site.Poisson(15), edits);
  if (has_writes) {
    site.AddWrites("a save", edits);
    site.AddWrites("an autosave", site.Poisson(0.1));
  }
  return site.Finish();
}

}  // namespace

std::vector<MadeUpSite> MadeUpSites(uint64_t seed) {
  return {{"shop", Shop(SiteMaker(seed))},
          {"feeds", Feeds(SiteMaker(seed))},
          {"matches", Matches(SiteMaker(seed))},
          {"news", News(SiteMaker(seed), false)},
          {"news with writes", News(SiteMaker(seed), true)}};
}

}  // namespace freshet
