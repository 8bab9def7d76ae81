#include "cache/rules/validation.h"

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "http/message.h"

namespace freshet {
namespace {

constexpr auto kBoundToBody = std::to_array<absl::string_view>(
    {"Content-Digest", "Content-Encoding", "Content-Length", "Content-MD5",
     "Content-Range", "ETag"});

bool IsBoundToBody(absl::string_view name, const Headers& stored) {
  return IsOneOf(name, kBoundToBody) || HasNonce(name, stored);
}

bool IfRangeHolds(const Headers& request, const Headers& stored) {
  const std::optional<absl::string_view> condition = request.Get("If-Range");
  if (!condition) return true;
  if (absl::StartsWith(*condition, "\""))
    return condition == stored.Get("ETag");
  const std::optional<absl::Time> modified = ReliableModificationTime(stored);
  return modified && modified == ParseHttpDate(*condition);
}

// Returns nothing unless `text` is all digits, and SIZE_MAX on overflow.
std::optional<size_t> ParsePosition(absl::string_view text) {
  if (text.empty() || !std::ranges::all_of(text, absl::ascii_isdigit)) {
    return std::nullopt;
  }
  size_t position = 0;
  return absl::SimpleAtoi(text, &position) ? position : SIZE_MAX;
}

}  // namespace

bool HasNonce(absl::string_view name, const Headers& response) {
  return IsOneOf(name, {"Content-Security-Policy",
                        "Content-Security-Policy-Report-Only", "Link"}) &&
         absl::StrContains(absl::AsciiStrToLower(response.Joined(name)),
                           "nonce");
}

std::optional<absl::Time> ReliableModificationTime(const Headers& stored) {
  const std::optional<absl::Time> modified = DateField(stored, "Last-Modified");
  const std::optional<absl::Time> date = DateField(stored, "Date");
  return modified && date && *date > *modified ? modified : std::nullopt;
}

std::string EntityTagOf(absl::string_view body) {
  const size_t hash = std::hash<std::string_view>()({body.data(), body.size()});
  return absl::StrCat("\"", absl::Hex(hash), "\"");
}

void AddValidators(const Headers& stored, Headers& request) {
  if (const auto tag = stored.Get("ETag")) request.Set("If-None-Match", *tag);
  if (ReliableModificationTime(stored)) {
    request.Set("If-Modified-Since", stored.Joined("Last-Modified"));
  }
}

Headers UpdatedHeaders(const Headers& stored, const Headers& not_modified) {
  Headers updated;
  for (const auto& [name, value] : stored) {
    // The old Date is always dropped, or the 304 would not reset the age.
    const bool replaced =
        not_modified.Has(name) || absl::EqualsIgnoreCase(name, "Date");
    if (!replaced || IsBoundToBody(name, stored)) updated.Add(name, value);
  }
  for (const auto& [name, value] : not_modified) {
    if (!IsBoundToBody(name, stored)) updated.Add(name, value);
  }
  return updated;
}

bool ReaderHasIt(const Headers& request, const Headers& stored) {
  if (request.Has("If-None-Match")) {
    const absl::string_view held =
        absl::StripPrefix(stored.Get("ETag").value_or(""), "W/");
    return std::ranges::any_of(
        request.List("If-None-Match"), [&](absl::string_view tag) {
          return tag == "*" ||
                 (!held.empty() && absl::StripPrefix(tag, "W/") == held);
        });
  }
  const std::optional<absl::Time> since =
      DateField(request, "If-Modified-Since");
  if (!since) return false;
  const std::optional<absl::Time> modified =
      DateField(stored, stored.Has("Last-Modified") ? "Last-Modified" : "Date");
  return modified && *modified <= *since;
}

Headers NotModifiedHeaders(const Headers& stored) {
  Headers headers;
  for (const auto& [name, value] : stored) {
    const bool describes_body =
        IsBoundToBody(name, stored) ||
        IsOneOf(name, {"Content-Language", "Content-Type", "Repr-Digest"});
    if (!describes_body || SameName(name, "ETag")) headers.Add(name, value);
  }
  return headers;
}

RangeRequest RequestedRange(const Headers& request, const Headers& stored,
                            size_t size) {
  const std::string field = absl::AsciiStrToLower(request.Joined("Range"));
  absl::string_view range = field;
  if (!absl::ConsumePrefix(&range, "bytes=") ||
      !absl::StrContains(range, '-') || !IfRangeHolds(request, stored)) {
    return {};
  }
  const absl::string_view first_text = range.substr(0, range.find('-'));
  const absl::string_view last_text = range.substr(first_text.size() + 1);
  const std::optional<size_t> last = last_text.empty() && !first_text.empty()
                                         ? SIZE_MAX
                                         : ParsePosition(last_text);
  if (!last || size == 0) return {};

  const bool is_suffix = first_text.empty();
  const std::optional<size_t> first =
      is_suffix ? size - std::min(*last, size) : ParsePosition(first_text);
  if (!first || (!is_suffix && *last < *first)) return {};
  if (*first >= size) return {.kind = RangeRequest::Kind::kUnsatisfiable};
  const size_t end = is_suffix ? size : std::min(*last, size - 1) + 1;
  return {RangeRequest::Kind::kPart, *first, end - *first};
}

}  // namespace freshet
