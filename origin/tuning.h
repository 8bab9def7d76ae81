#ifndef FRESHET_ORIGIN_TUNING_H_
#define FRESHET_ORIGIN_TUNING_H_

#include <chrono>
#include <cstddef>

#include "base/time.h"

namespace freshet {

// The values that the origin's controllers are tuned by, and what raising each
// costs. `./run bench overload` and `auto_budget` show the effect of a change.
struct OriginTuning {
  // The limit on fetches in flight.

  // It moves toward this multiple of the least latency. More lengthens the
  // queue at the origin.
  double latency_tolerance = 2;
  // Differences of this order are the network's. More hides the load of a fast
  // origin.
  double limit_noise_seconds = 0.005;
  // The replies between two moves. More is steadier, and slower.
  size_t least_round = 8;
  // Clean rounds before it passes a level that brought errors. More leaves a
  // recovered origin idle.
  size_t rounds_before_probe = 8;
  // Rounds that take this long are worth saving, so the limit grows by more.
  // More slows the cold start of a slow origin.
  double long_round_seconds = 0.25;
  // A limit that has not been reached for this long falls back. More risks a
  // burst on an origin that has shrunk.
  Duration limit_lifetime = std::chrono::seconds(10);

  // Long polls.

  // When nothing has moved for this long, one more may leave, to find out
  // whether the origin is busy or only holding what it has. More makes long
  // polls queue.
  Duration standstill = std::chrono::seconds(1);
  // A prompt reply sets aside the fetches that left this long before it. More
  // costs the same.
  Duration much_later = std::chrono::milliseconds(500);
  // Those set aside without such a reply. This many more can reach an origin
  // that is slow from its very first request.
  size_t most_unproven = 64;
  // For other kinds of URL, once the oldest fetch has taken this long. More
  // places add to an overload, and a longer wait holds pages up behind long
  // polls.
  size_t spare_places = 2;
  Duration wait_for_spare_place = std::chrono::milliseconds(100);
  // A first reply that takes this many times the usual is taken for a long
  // poll. More takes long polls for overload.
  double incomparable = 8;

  // The budget that finds itself.

  // A reply shows load if it takes this many times the unloaded level, and the
  // noise. More of either lets the origin slow down further.
  double slow_factor = 1.3;
  double budget_noise_seconds = 0.003;
  // Of replies that may show load. Near 5%, the 95th percentile would pass the
  // factor.
  double allowed_share_loaded = 0.025;
  // Credit is kept for about this long, and debt is paid off within the other.
  // More credit cuts later, and a longer debt holds an overload for longer.
  double credit_seconds = 10;
  double debt_seconds = 30;
  // A sign or two may be chance. More cuts later.
  double signs_for_alarm = 2.5;
  // Between two steps. More is slower both ways.
  Duration budget_round = std::chrono::seconds(1);
  Duration round_in_trouble = std::chrono::milliseconds(250);
  // After a cut, the origin's queue gets this long to drain. More delays a
  // second cut.
  Duration longest_drain = std::chrono::seconds(2);
  // The replies from which the origin's load is told. More delays that.
  double replies_for_load = 10;
  // Where first reads are most of the load, a lower budget would spare the
  // origin next to nothing, and leave the busiest pages stale. More spares it
  // less.
  double least_share_of_load = 0.5;
  // It returns quickly to this share of the load that was too much. More meets
  // that load again sooner.
  double safe_share_of_knee = 0.8;
  // Its growth in a round: at least, at most within this multiple of that load,
  // and at most elsewhere. More growth overshoots further, and a wider multiple
  // is slow to use a larger origin.
  double near_knee = 1.5;
  double least_growth = 0.01;
  double growth_near_knee = 0.04;
  double greatest_growth = 0.5;

  // The unloaded level of latency.

  // It follows this many samples freely, and keeps at most the next. More is
  // steadier, and slower.
  size_t first_samples = 30;
  size_t most_samples = 200;
  // Between later samples. More is slower to follow a release.
  Duration sample_gap = std::chrono::milliseconds(500);
  // In shares a second. A faster rise takes a slow overload for the usual, and
  // a faster fall cuts the budget after a lucky spell.
  double fastest_rise = 0.0025;
  double fastest_fall = 0.01;
};

inline constexpr OriginTuning kOriginTuning;

}  // namespace freshet

#endif  // FRESHET_ORIGIN_TUNING_H_
