// The demo's site: a live scoreboard of ESI pages, with shared fragments and a
// private one.

#ifndef FRESHET_CLI_LIVE_SCOREBOARD_H_
#define FRESHET_CLI_LIVE_SCOREBOARD_H_

#include <cstddef>

#include "http/message.h"
#include "simulator/replay/workload.h"

namespace freshet {

// The first page, "/", is for a browser. Generated traffic reads only the
// others, since each read of "/" fetches the private greeting from the origin.
Workload ScoreboardWorkload();

HttpResponse RenderScoreboard(PageIndex page, size_t version,
                              const HttpRequest& request);

}  // namespace freshet

#endif  // FRESHET_CLI_LIVE_SCOREBOARD_H_
