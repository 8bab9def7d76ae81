#ifndef FRESHET_SIMULATOR_TIERS_HIERARCHY_H_
#define FRESHET_SIMULATOR_TIERS_HIERARCHY_H_

#include <cstddef>
#include <string>
#include <vector>

namespace freshet {

// A tree of caches. Rates are per second, and times are in seconds.

// The caches at one depth, each with its links to what is below it.
struct Tier {
  std::string name = {};
  double fan_out = 1;
  double delay = 0;  // One way, with the time to store and find a copy.
  double hops = 1;
  // Of the requests that reach it, the shares that it answers: of those for a
  // whole page, and of those that only ask whether a copy is current.
  double hit_rate = 0;
  double validation_hit_rate = 0;
  double failure_rate = 0;   // The chance that it or its link fails a request.
  double replica_share = 0;  // Of the replicated pages, those that it holds.
};

struct TieredPage {
  std::string path = {};
  double request_rate = 0;  // Over all edges.
  double update_rate = 0;
};

struct Hierarchy {
  // The number of caches in a tier.
  double NodesAt(size_t tier) const {
    double nodes = 1;
    for (size_t above = 0; above < tier; ++above) nodes *= tiers[above].fan_out;
    return nodes;
  }

  // From the source, which answers all that reaches it, down to the edges,
  // whose links lead to the readers. Never empty.
  std::vector<Tier> tiers = {};
  double page_size = 0;
  double validations = 0;  // The share of requests that are conditional.
  double reloads = 0;      // The share that a cache of copies may not answer.

  double request_rate = 1;            // For the whole site.
  double replicated_reads = 0;        // The share that is for replicated pages.
  double replicated_update_rate = 0;  // Of all those pages together.

  std::vector<TieredPage> pages = {};
  double max_age = 0;  // How long a pulled copy is trusted.
  double origin_latency = 0;
  double tolerable_wait = 0;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_TIERS_HIERARCHY_H_
