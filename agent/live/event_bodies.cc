#include "agent/live/event_bodies.h"

#include <functional>
#include <optional>
#include <string_view>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "base/text_decoder.h"

namespace freshet {
namespace {

constexpr absl::string_view kByteOrderMark = "\xEF\xBB\xBF";

// An event stream is always UTF-8.
std::optional<std::string> TextOf(const Headers& headers,
                                  absl::string_view bytes) {
  const std::optional<absl::string_view> type = headers.Get("Content-Type");
  if (type ? !IsText(headers) : absl::StrContains(bytes, '\0'))
    return std::nullopt;
  for (const absl::string_view parameter : SplitList(type.value_or(""), ';')) {
    if (!absl::StartsWithIgnoreCase(parameter, "charset=")) continue;
    const std::string charset = Unquote(parameter.substr(sizeof "charset"));
    if (!absl::EqualsIgnoreCase(charset, "utf-8"))
      return ToUtf8(bytes, charset);
  }
  return IsUtf8(bytes) ? std::optional(std::string(bytes)) : std::nullopt;
}

}  // namespace

EventBody::EventBody(const StoredCopy& page) {
  const std::optional<absl::string_view> plain = page.PlainBody();
  const absl::string_view bytes = plain.value_or(*page.copy().body);
  hash = std::hash<std::string_view>()({bytes.data(), bytes.size()}) | 1;
  if (!plain || bytes.size() > kLargest) return;
  // Any of the three line ends would otherwise let the body write a field.
  if (const std::optional<std::string> text =
          TextOf(page.copy().headers, bytes))
    lines = absl::StrCat(
        "data: ",
        absl::StrReplaceAll(
            absl::StripPrefix(*text, kByteOrderMark),
            {{"\r\n", "\ndata: "}, {"\r", "\ndata: "}, {"\n", "\ndata: "}}),
        "\n\n");
}

std::shared_ptr<const EventBody> EventBodies::For(const StoredCopy& page) {
  const std::shared_ptr<const std::string>& source = page.copy().body;
  Entry& entry = entries_[source.get()];
  if (auto known = entry.encoded.lock(); known && !entry.source.expired())
    return known;
  std::shared_ptr<const EventBody> encoded(
      new EventBody(page), [memory = memory_](const EventBody* body) {
        memory->used -= body->lines.size();
        delete body;
      });
  memory_->used += encoded->lines.size();
  entry = {source, encoded};
  return encoded;
}

void EventBodies::Trim() {
  absl::erase_if(entries_, [](const auto& entry) {
    return entry.second.encoded.expired();
  });
}

}  // namespace freshet
