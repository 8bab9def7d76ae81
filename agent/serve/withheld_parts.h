// A shared fetch leaves out the reader's ignored parameters and cookies, and
// may have been made for a reader with other headers. These functions catch the
// answers on which that may have had an effect.

#ifndef FRESHET_AGENT_SERVE_WITHHELD_PARTS_H_
#define FRESHET_AGENT_SERVE_WITHHELD_PARTS_H_

#include "agent/cache/read_result.h"
#include "cache/rules/routes.h"
#include "http/message.h"

namespace freshet {

// When a fetch for this request should carry its cookies.
CookieNeed CookieNeedOf(const Headers& request, const RouteRules& rules);

// Why the reader must ask the origin itself rather than take `result`, or
// kNone.
Reason ReasonToAskAgain(const HttpRequest& request, const RouteRules& rules,
                        const ReadResult& result);

// The same for an ESI fragment, whose URL has none of the reader's parameters.
Reason ReasonToAskForFragment(const Headers& request, const RouteRules& rules,
                              const ReadResult& result);

// Adds the reader's ignored parameters to a redirect within the site. It is for
// a personal one, which may answer a link that works only once and so cannot be
// asked for again.
void CarryIgnoredQuery(const HttpRequest& request, const RouteRules& rules,
                       HttpResponse& response);

// Whether a copy that was fetched without credentials will do for a reader who
// has some, as part of an ESI page.
bool SuitsEveryReader(const Copy& copy);
// An ESI template keeps what is personal in its fragments, so it may go to such
// a reader as the page. `stored` may be null.
bool IsTemplateForAll(const std::shared_ptr<const StoredCopy>& stored);

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_WITHHELD_PARTS_H_
