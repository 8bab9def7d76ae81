#ifndef FRESHET_SCHEDULER_SIGNALS_TUNING_H_
#define FRESHET_SCHEDULER_SIGNALS_TUNING_H_

#include <array>
#include <chrono>
#include <cstddef>

#include "scheduler/time.h"

namespace freshet {

// The values that signals are weighed by, and what raising each costs.
// `./run bench sites` shows the effect of a change.
struct SignalTuning {
  // What is expected of a new kind.

  // The chance that it changes pages which it does not name: with a session or
  // an announcement, and from a guest. More spends longer on autosaves, or on
  // beacons.
  double hope = 0.5;
  double hope_of_guests = 0.01;
  // The chance that it changes those that it names. More checks a few more
  // pages for nothing.
  double hope_of_named = 0.4;
  // Past this many new kinds in about this time, each further one gets less
  // hope. More lets a reader who makes up URLs cause more checks.
  double new_kinds = 16;
  double novelty_seconds = 600;

  // Which pages an unnamed change falls on.

  // At first this share falls on pages by their reads, and the rest evenly.
  // More finds edits of quiet pages later.
  double share_by_reads = 0.6;
  // Each such change that is found moves that share this far. More is noisier.
  double share_gain = 0.15;
  // What an image, a style or a script counts as. More checks those too.
  double weight_of_assets = 0.002;
  // How much likelier than others the pages of one folder may be. More has a
  // front page pass for the page that was edited.
  double greatest_bias = 2;
  // The further pages that a signal may change, once one has been found. More
  // goes on searching for longer, until the number is learned.
  double further_changes = 0.3;
  // A signal is taken to have changed a page with at most this chance. More
  // searches the last pages harder.
  double most_fruitful_share = 0.9;
  // The chance that a page which changed after a signal usually does, as a
  // front page would. More checks each edited page after the next few signals.
  double hope_of_followers = 0.5;

  // From this hazard on, a follower is not taken for the page that was edited.
  // More ends a search when only the front page has been found.
  double hazard_of_a_sure_follower = 0.7;

  // Changes that show late, behind a job queue, a replica or a build.

  // A signal counts again at each of these times.
  std::array<Duration, 5> echoes = {
      std::chrono::milliseconds(400), std::chrono::milliseconds(1200),
      std::chrono::seconds(4), std::chrono::seconds(15),
      std::chrono::seconds(60)};
  // The share of changes that do, at first and at least. More repeats more
  // checks.
  double presumed_late_share = 0.3;
  double least_late_share = 0.02;

  // Readers who wait for a check.

  // They do if the page's chance is this many times --wait-cost. More leaves
  // such readers with the old copy more often.
  double chance_worth_a_wait = 0.02;
  // Whoever made a change looks for it soon. So while a signal is expected to
  // have changed that many pages, the reader of any quiet page waits: for this
  // long, or less once a change has been found. More makes more readers wait.
  double changes_worth_a_wait = 0.05;
  Duration time_to_look = std::chrono::minutes(2);
  Duration time_to_look_once_found = std::chrono::seconds(10);
  // A guest's write must first have been found to make this many changes. More
  // leaves their readers with old copies for longer.
  double changes_to_believe_guests = 6;
  // No reader waits for signals that come more often than this in a second.
  // More lets a busy form turn hits into waits.
  double most_signals_worth_a_wait = 1;
  // Nor does any, unless quiet pages have at most this many readers for each
  // fetch of the budget. More takes the budget from a search of the likeliest.
  double reads_for_each_check = 3;

  // Polls between signals.

  // The share of changes that come without a signal is taken over this many,
  // and is at least the next. More is slower to notice that signals have
  // stopped, and spends more on polls.
  double remembered_changes = 60;
  double least_unsignalled_share = 0.005;
  // Where signals explain most changes, the rest are taken to be this many
  // times rarer than the pages' own rates say. More finds those later.
  double overestimate = 2;
  // A notice counts as at least this likely to be true. More follows false
  // ones sooner.
  double least_trust = 0.1;
};

inline constexpr SignalTuning kSignalTuning;

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_TUNING_H_
