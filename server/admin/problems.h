// What is wrong, and what the operator should do about it.

#ifndef FRESHET_SERVER_ADMIN_PROBLEMS_H_
#define FRESHET_SERVER_ADMIN_PROBLEMS_H_

#include <string>
#include <vector>

#include "server/admin/status_report.h"

namespace freshet {

struct Trouble {
  std::string what;    // A clause, with no capital and no full stop.
  std::string remedy;  // Whole sentences.
};

// Whether a good part of the fetches have failed.
bool IsOriginFailing(const ActivityTotals& recent);

// Those of one site alone. `recent` may be empty.
std::vector<Trouble> TroublesOf(Instant now, const Site& site,
                                const ActivityTotals& recent = {});
// With those of the agents and the cluster. The gravest come first.
std::vector<Trouble> AllTroubles(Instant now, const Coordinator& coordinator,
                                 const StatusExtras& extras);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_PROBLEMS_H_
