#ifndef FRESHET_AGENT_LIVE_EVENT_ID_H_
#define FRESHET_AGENT_LIVE_EVENT_ID_H_

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "cache/copy.h"

namespace freshet {

// Where a version stands among those of its page, at any edge.
struct Position {
  // The page comes first, and then its fragments.
  static Position Of(absl::Span<const Copy* const> parts);

  // False if an agent fetched some part for itself, during an outage.
  bool is_known() const { return page != 0; }
  auto operator<=>(const Position&) const = default;

  uint64_t page = 0;       // The server's version.
  uint64_t fragments = 0;  // The sum of theirs.
};

// What a listener has of one page. It comes back in Last-Event-ID, perhaps to
// another agent or a later release, so its form must stay.
struct EventId {
  uint64_t content = 0;  // A hash of the body. Zero stands for nothing yet.
  Position position = {};
};

// "freshet-", and then each id, with commas between. The shipped proxy configs
// know a listener that reconnects by that start.
std::string FormatEventIds(absl::Span<const EventId> ids);
// Empty unless FormatEventIds could have written it.
std::vector<EventId> ParseEventIds(absl::string_view text);

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_EVENT_ID_H_
