#include "protocol/parent/traffic_guess.h"

#include <algorithm>

namespace freshet {

TrafficBySite TrafficGuess::Of(const ChildMessage& message,
                               const SiteTable& sites) {
  if (message.traffic) return *message.traffic;
  TrafficBySite guess;
  for (const UpstreamRequest& request : message.requests)
    ++unreported_misses_[sites.ReportedNameOf(request.url.host)];
  for (const ReadCount& reads : message.reads)
    guess[sites.ReportedNameOf(reads.key.url.host)].requests += reads.count;
  for (auto& [site, traffic] : guess) {
    uint64_t& unreported = unreported_misses_[site];
    const uint64_t misses = std::min(unreported, traffic.requests);
    unreported -= misses;
    traffic.hits = traffic.requests - misses;
  }
  for (const auto& [site, count] : message.passed_requests)
    guess[site].AddCounts({.requests = count, .passed = count});
  return guess;
}

}  // namespace freshet
