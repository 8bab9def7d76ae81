// Finds the objects that a signal names.

#ifndef FRESHET_SERVER_SITE_RELATED_PAGES_H_
#define FRESHET_SERVER_SITE_RELATED_PAGES_H_

#include <vector>

#include "cache/rules/routes.h"
#include "protocol/messages.h"
#include "scheduler/signals/signal.h"
#include "server/site/catalog.h"

namespace freshet {

// Every variant of each URL, as a notice of it would name them.
std::vector<NamedPage> PagesAt(const Catalog& catalog, const RouteTable& routes,
                               std::vector<Url> urls, Naming how);

// The pages that may have changed with one whose copy was `before` and is now
// `after`: those that share a rare tag with it, and those that it links to
// where it differs.
std::vector<NamedPage> RelatedPages(const Catalog& catalog,
                                    const RouteTable& routes, const Url& url,
                                    const Copy& before, const Copy& after);

// Whether any is a bare path, or on a host of which there are pages.
bool NamesItsHost(const std::vector<Url>& urls, const Catalog& catalog);

Signal SignalOf(const AcceptedWrites& writes, const Catalog& catalog,
                const RouteTable& routes);

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_RELATED_PAGES_H_
