#ifndef FRESHET_SCHEDULER_LEARN_TUNING_H_
#define FRESHET_SCHEDULER_LEARN_TUNING_H_

#include <chrono>
#include <cstddef>

#include "scheduler/time.h"

namespace freshet {

// The values that the learner is tuned by, and what raising each costs.
// `./run bench sites` shows the effect of a change.
struct LearnTuning {
  // Rates of reads and notices.

  // Events fade over the longer of these two. More is steadier, and slower to
  // follow a drift.
  float rate_memory_seconds = 30;
  float rate_memory_events = 20;
  // A rise or fall by this factor restarts an estimate. More misses smaller
  // shifts.
  double shift_factor = 3;
  // A false alarm comes about once in e^9, or 8,000, events. More finds a shift
  // later.
  double shift_evidence = 9;
  // Counts come in batches, so a burst or a silence of fewer seconds means
  // nothing. More finds a shift later.
  float shortest_rise = 1;
  float shortest_fall = 3;
  // Added to the count of a page's notices, so that its rate is never zero.
  // More sets budget aside for pages that have gone quiet.
  double notice_prior = 0.25;

  // How a belief shifts.

  // A busy spell ends after about this many polls that find a change. More goes
  // on polling pages that have calmed down.
  float changes_in_a_spell = 40;
  // At each change, the chance that a busy page leaps to a higher rate, and
  // that any page moves to each neighbouring one. More makes the rates of
  // steady pages noisy.
  float leap_chance = 0.003F;
  float drift_chance = 0.02F;
  // After this many changes, the end of a spell and a leap are half as likely.
  // More doubts steady pages for longer.
  float changes_to_settle = 30;
  // A page up to this rate may wake with a change. More polls slow pages hard
  // after each of theirs.
  float fastest_quiet_rate = 0.002F;
  // The chance of that, until its group shows otherwise. More costs the same.
  double presumed_wake_share = 0.3;
  // A group learns it from first changes that took this many seconds, by
  // whether a second came within a share of that time. A longer wait leaves
  // fewer to learn from, and a larger share takes chance for bursts.
  double wait_before_burst = 60;
  double burst_share = 0.1;
  // A rise in a page's first reads is only its rate becoming known. More misses
  // the surges of new pages.
  int reads_before_surge = 12;
  // A surge began about this many seconds before it was noticed. More takes a
  // woken page for a slower one.
  double surge_delay = 3;

  // Groups.

  // Browsers keep images, styles and scripts for long anyway, so until one has
  // changed, their age counts as this much. More polls them at the cost of
  // pages.
  double weight_of_quiet_assets = 0.05;
  // A folder with this share of the reads is a group from the start. More lets
  // static files hide a few live pages.
  double least_folder_share = 0.01;
  // More leaves fewer groups for other traits.
  size_t most_folders = 12;
  // Any other split must make the evidence e^3 times as likely. More finds
  // groups later.
  double least_split_gain = 3;
  // The groups are made anew after this many polls for each page of the sample,
  // or after the longest gap. More leaves priors out of date for longer.
  double news_per_sampled_page = 0.02;
  Duration longest_fit_gap = std::chrono::seconds(20);
  // The polls that a first change counts as. More takes more time to fit.
  double news_of_a_change = 10;

  // Timers.

  // The logarithm of the odds that a timer needs, and less where this share of
  // the changing pages has one. More finds timers later.
  double timer_evidence = 7;
  double timer_evidence_among_timers = 1.5;
  double share_with_timers = 0.1;
  // A poll comes this many standard deviations after the expected change. More
  // adds age to every tick.
  double tick_margin = 2;
  // Past this many times the jitter, a poll comes at the expected time, to find
  // the phase. More is late for longer.
  double vague_spread = 5;
  // The chance that a poll goes against a true timer. More is slower to follow
  // one that has moved.
  double odd_poll_chance = 0.005;
  // A lock's evidence at first and at most. More holds on to a timer that has
  // stopped.
  double first_lock_evidence = 3;
  double most_lock_evidence = 6;
  // A page that always changes would pass every poll that is in phase, so after
  // this many, one comes before a tick. The number doubles with each audit that
  // it passes, up to the next. More leaves such a page stale for longer.
  int first_audit = 2;
  int last_audit = 16;
  // How early an audit comes, in standard deviations. More takes longer to
  // follow a timer that runs fast.
  double audit_lead = 3;

  // Pages that differ on every render.

  // The second looks in a row that must differ, and more for a page that has
  // looked alike, which probably just changes fast. More spends longer on polls
  // that show nothing.
  int looks_needed = 5;
  int looks_needed_once_alike = 40;
  // The slight changes until the next look, once enough have differed, and
  // after one that did not. More is slower to notice that a page has changed
  // its ways.
  uint16_t changes_between_looks = 12;
  uint16_t changes_after_same_look = 2000;
  // What such a page is taken to do. More takes budget from pages that are
  // known to change.
  double rate_if_always_different = 1.0 / 60;
};

inline constexpr LearnTuning kLearnTuning;

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_TUNING_H_
