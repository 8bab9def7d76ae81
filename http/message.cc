#include "http/message.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <utility>

#include "absl/hash/hash.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr std::array kDateForms = {"%a, %d %b %E4Y %H:%M:%S GMT",
                                   "%A, %d-%b-%y %H:%M:%S GMT",
                                   "%a %b %e %H:%M:%S %E4Y"};

std::optional<absl::Time> ParseAnyDateForm(absl::string_view text) {
  for (const char* form : kDateForms) {
    absl::Time time;
    if (absl::ParseTime(form, text, &time, nullptr) &&
        time != absl::InfiniteFuture() && time != absl::InfinitePast()) {
      return time;
    }
  }
  return std::nullopt;
}

}  // namespace

HttpResponse TextResponse(int status, absl::string_view text) {
  return {.status = status,
          .headers = {{"Content-Type", "text/plain; charset=utf-8"},
                      {"X-Content-Type-Options", "nosniff"},
                      {"Cache-Control", "no-store"}},
          .body = absl::StrCat(text, "\n")};
}

std::string MediaType(const Headers& headers) {
  const absl::string_view value = headers.Get("Content-Type").value_or("");
  return absl::AsciiStrToLower(
      absl::StripAsciiWhitespace(value.substr(0, value.find(';'))));
}

bool IsText(const Headers& headers) {
  const std::string type = MediaType(headers);
  return absl::StartsWith(type, "text/") || absl::EndsWith(type, "+json") ||
         absl::EndsWith(type, "+xml") ||
         IsOneOf(type, {"application/javascript", "application/json",
                        "application/x-javascript", "application/xml"});
}

bool IsEventStream(const Headers& response) {
  return IsOneOf(MediaType(response),
                 {"text/event-stream", "application/x-ndjson",
                  "application/json-seq", "multipart/x-mixed-replace"}) ||
         response.ListHas("X-Accel-Buffering", "no");
}

// Abseil takes microseconds for a date, and a busy origin gives the same one
// all through a second. So both of these remember their latest answers.
std::optional<absl::Time> ParseHttpDate(absl::string_view text) {
  // The shortest form has 24 characters. Abseil would also take
  // "infinite-future", and years of any length.
  if (text.size() < 24 || text.size() > 33) return std::nullopt;
  thread_local std::array<std::pair<std::string, std::optional<absl::Time>>, 16>
      latest;
  auto& [known, time] = latest[absl::HashOf(text) % latest.size()];
  if (known != text) {
    known.assign(text.data(), text.size());
    time = ParseAnyDateForm(text);
  }
  return time;
}

bool IsExactHttpDate(absl::string_view text) {
  const std::optional<absl::Time> time = ParseHttpDate(text);
  // The name of the day adds nothing, and is often wrong.
  const auto past_day = [](absl::string_view date) {
    return date.substr(std::min(date.find_first_of(", "), date.size()));
  };
  return time && std::ranges::any_of(kDateForms, [&](const char* form) {
           return absl::EqualsIgnoreCase(
               past_day(text),
               past_day(absl::FormatTime(form, *time, absl::UTCTimeZone())));
         });
}

std::string FormatHttpDate(absl::Time time) {
  thread_local std::optional<int64_t> second;
  thread_local std::string text;
  if (std::exchange(second, absl::ToUnixSeconds(time)) !=
      absl::ToUnixSeconds(time))
    text = absl::FormatTime(kDateForms[0], time, absl::UTCTimeZone());
  return text;
}

std::optional<absl::Time> DateField(const Headers& headers,
                                    absl::string_view name) {
  if (headers.Count(name) != 1) return std::nullopt;
  return ParseHttpDate(headers.Get(name).value_or(""));
}

}  // namespace freshet
