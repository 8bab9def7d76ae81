// What a copy tells the catalog and the scheduler about its page.

#ifndef FRESHET_SERVER_SITE_COPY_FACTS_H_
#define FRESHET_SERVER_SITE_COPY_FACTS_H_

#include <optional>
#include <vector>

#include "cache/copy.h"
#include "cache/rules/routes.h"
#include "scheduler/scheduler_types.h"

namespace freshet {

// The URLs that a template includes, each once.
std::vector<Url> FragmentsOf(const Copy& copy, const Url& url,
                             const RouteTable& routes);

CopyLifetime Remaining(Instant now, const Copy& copy);

// It points into the arguments. Only a page's first copy says how long that has
// been as it is.
PageFacts FactsOf(const Url& url, const Copy& copy,
                  const std::vector<std::string>& tags, bool is_first);

// The lifetime that the rules give a copy that was kept under others. Nothing
// if they would not keep it.
std::optional<Lifetime> LifetimeUnder(const RouteRules& rules, const Url& url,
                                      const Copy& copy);

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_COPY_FACTS_H_
