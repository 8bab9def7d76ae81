// What is not cached, how often, and why.

#ifndef FRESHET_SERVER_ADMIN_UNCACHED_REPORT_H_
#define FRESHET_SERVER_ADMIN_UNCACHED_REPORT_H_

#include <string>

#include "base/json.h"
#include "server/site/site.h"

namespace freshet {

// Sentences that say why, and which setting would change that. `detail` is the
// name of the cookie or the header, if there is one.
std::string ExplainUncached(Reason cause, const std::string& detail);

// The reasons of the last minutes, the most frequent first, each with its
// busiest paths. With `url`, only those of its path. docs/reference/api.md has
// the fields.
json::array UncachedJson(Instant now, const Site& site,
                         const Url* url = nullptr);

}  // namespace freshet

#endif  // FRESHET_SERVER_ADMIN_UNCACHED_REPORT_H_
