#ifndef FRESHET_TESTS_BENCH_MADE_UP_SITES_H_
#define FRESHET_TESTS_BENCH_MADE_UP_SITES_H_

#include <cstdint>
#include <string>
#include <vector>

#include "simulator/replay/workload.h"

namespace freshet {

// An hour of a site at about 100 reads a second, most of whose URLs never
// change. The same seed gives the same site.
struct MadeUpSite {
  std::string name;
  Workload workload;
};

std::vector<MadeUpSite> MadeUpSites(uint64_t seed);

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_MADE_UP_SITES_H_
