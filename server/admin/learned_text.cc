#include "server/admin/learned_text.h"

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "server/admin/plain_words.h"

namespace freshet {
namespace {

// For a page that has not changed itself.
std::string LikeOthers(const GroupReport& group) {
  if (group.pages < 2) return "";
  const size_t others = group.pages - 1;
  const size_t changed = std::min(group.changed_pages, others);
  absl::string_view traits = group.name;
  absl::ConsumePrefix(&traits, "other ");
  absl::ConsumePrefix(&traits, "pages");
  if (others == 1) {
    return absl::StrCat(
        " It is like one other", traits,
        changed == 0 ? ", which has not changed." : ", which has changed.");
  }
  return absl::StrCat(" It is like ", Count(others), " other pages", traits,
                      ", ", changed == 0 ? "none" : Count(changed),
                      " of which ", changed > 1 ? "have" : "has", " changed.");
}

std::string OwnChanges(const Demand& demand, const Learned& learned) {
  if (learned.differs_each_time) {
    return "It differs on every render, so polls cannot show when it really "
           "changes, and it gets few of them. Name what differs, such as a "
           "timestamp or a nonce, in a route's ignore_changes.";
  }
  if (learned.next_change) {
    return absl::StrCat("It changes every ", Span(1 / demand.update_rate),
                        ", next in ", Span(*learned.next_change), ".");
  }
  if (!learned.has_changed) {
    return absl::StrCat(learned.quiet_seconds > 0
                            ? "It has not changed in the " +
                                  Span(learned.quiet_seconds) +
                                  " that it has been watched."
                            : "It has not been seen to change yet.",
                        LikeOthers(learned.group));
  }
  if (learned.has_changed_once) {
    return learned.quiet_seconds > 0
               ? "It has changed once, and not in the " +
                     Span(learned.quiet_seconds) + " since."
               : "It has changed once, at the last poll.";
  }
  const double credence = demand.credence / learned.unsignalled_share;
  const double gap = 1 / std::max(demand.update_rate * credence, 1e-9);
  if (learned.quiet_seconds > gap / 2 && credence < 0.5) {
    return absl::StrCat("It has changed, but not in the last ",
                        Span(learned.quiet_seconds), ".");
  }
  return absl::StrCat("It changes about every ", Span(gap), ".");
}

std::string Often(double share) {
  if (share >= 0.95) return "nearly every time";
  if (share >= 0.15)
    return absl::StrCat(std::lround(10 * share), " times in 10");
  return absl::StrCat("1 time in ", std::lround(1 / std::max(share, 1e-6)));
}

}  // namespace

std::string LearnedText(const Demand& demand, const Learned& learned) {
  std::string text = OwnChanges(demand, learned);
  if (learned.signal)
    absl::StrAppend(&text, " On this site, ", LearnedText(*learned.signal),
                    ".");
  if (learned.unsignalled_share < 0.5)
    absl::StrAppend(&text,
                    " Most changes of such pages follow a write, a notice or "
                    "the like, so it is polled less.");
  if (learned.doubt >= 0.01)
    absl::StrAppendFormat(
        &text,
        " There is a %.0f%% chance that one has changed it since its fetch.",
        100 * learned.doubt);
  return text;
}

std::string LearnedText(const SignalReport& signal) {
  const double found =
      signal.fruitful_share * static_cast<double>(signal.count);
  if (signal.is_ignored)
    return absl::StrCat(signal.kind, " changes nothing, and causes no checks");
  if (found < 0.5)
    return absl::StrCat(signal.kind, " has not been seen to change a page yet");
  return absl::StrCat(signal.kind, " changes a page ",
                      Often(signal.fruitful_share));
}

std::string LearnedText(const GroupReport& group) {
  if (group.changed_pages == 0) return "none has changed";
  std::string text =
      absl::StrCat(Count(group.changed_pages),
                   group.changed_pages == 1 ? " has" : " have", " changed");
  if (group.pages_on_timers > 0)
    absl::StrAppend(&text, ", ", Count(group.pages_on_timers), " on a timer");
  return text;
}

}  // namespace freshet
