#include "agent/live/event_id.h"

#include <array>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

constexpr absl::string_view kPrefix = "freshet-";

}  // namespace

Position Position::Of(absl::Span<const Copy* const> parts) {
  Position position;
  for (const Copy* part : parts) {
    if (part->version >= kOwnVersion) return {};
    (position.page == 0 ? position.page : position.fragments) += part->version;
  }
  return position;
}

std::string FormatEventIds(absl::Span<const EventId> ids) {
  std::string text(kPrefix);
  for (const EventId& id : ids) {
    absl::StrAppend(&text, &id == ids.data() ? "" : ",", absl::Hex(id.content),
                    ".", absl::Hex(id.position.page));
    if (id.position.fragments != 0)
      absl::StrAppend(&text, ".", absl::Hex(id.position.fragments));
  }
  return text;
}

std::vector<EventId> ParseEventIds(absl::string_view text) {
  std::vector<EventId> ids;
  if (!absl::ConsumePrefix(&text, kPrefix)) return ids;
  for (const absl::string_view one : absl::StrSplit(text, ',')) {
    std::array<uint64_t, 3> numbers{};
    size_t count = 0;
    for (const absl::string_view digits : absl::StrSplit(one, '.')) {
      if (count == numbers.size() ||
          !absl::SimpleHexAtoi(digits, &numbers[count++]))
        return {};
    }
    ids.push_back({numbers[0], {numbers[1], numbers[2]}});
  }
  return ids;
}

}  // namespace freshet
