// The demo's site: a live scoreboard of ESI pages, with shared fragments and a
// private one.

#ifndef FRESHET_CLI_LIVE_SCOREBOARD_H_
#define FRESHET_CLI_LIVE_SCOREBOARD_H_

#include <cstddef>

#include "absl/time/time.h"
#include "http/message.h"
#include "simulator/replay/workload.h"

namespace freshet {

// The first page, "/", is for a browser. Generated traffic reads only the
// others, since each read of "/" fetches the private greeting from the origin.
Workload ScoreboardWorkload();

// The page that the first one listens to.
inline constexpr PageIndex kScoreboard = 2;

HttpResponse RenderScoreboard(PageIndex page, size_t version,
                              absl::Time changed_at,
                              const HttpRequest& request);

}  // namespace freshet

#endif  // FRESHET_CLI_LIVE_SCOREBOARD_H_
