#include "server/admin/warming.h"

#include <array>
#include <utility>

#include "base/json.h"
#include "base/value_parsers.h"
#include "cache/keys/shared_request.h"

namespace freshet {

absl::StatusOr<WarmOrder> ParseWarmOrder(absl::string_view body) {
  const absl::StatusOr<json::object> parsed = ParseJsonObject(body);
  if (!parsed.ok()) return parsed.status();
  const json::value order = *parsed;
  const std::string text = TextAt(order, "url");
  absl::StatusOr<PublicUrl> address = PublicUrl::Parse(text);
  if (!address.ok()) return BadValue("url", text, address.status().message());
  WarmOrder warm{*std::move(address)};
  for (const json::value& header : ArrayAt(order, "headers")) {
    const std::string line =
        header.is_string() ? std::string(header.get_string()) : "";
    const std::optional<Headers::Field> field = ParseField(line);
    if (!field || !IsToken(field->name) || !IsFieldValue(line) ||
        !IsSharedHeader(field->name))
      return BadValue(
          "a header", line,
          "use \"Name: value\", and not Host, a credential or a condition");
    warm.headers.Add(field->name, field->value);
  }
  const json::value* is_listing = parsed->if_contains("is_listing");
  warm.is_listing = is_listing != nullptr && *is_listing == true;
  return warm;
}

std::string WarmStateJson(const WarmState& state) {
  constexpr std::array kStages = {"queued", "done", "left_out"};
  json::object reply{{"state", kStages[static_cast<size_t>(state.stage)]},
                     {"why", JsonText(state.why.message())},
                     {"content_type", JsonText(state.content_type)},
                     {"guessed_headers", state.has_guessed_headers}};
  if (absl::IsUnimplemented(state.why)) reply["is_no_listing"] = true;
  if (!state.listed) return SerializeJson(reply);
  const Listing& listing = state.listed->listing;
  reply["foreign_entries"] = listing.foreign_entries;
  json::array& targets =
      reply[listing.is_index ? "sitemaps" : "pages"].emplace_array();
  for (const Listing::Entry& entry : listing.entries)
    targets.push_back(JsonText(entry.target));
  return SerializeJson(reply);
}

}  // namespace freshet
