#include "agent/live/long_poll.h"

#include <algorithm>
#include <chrono>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "cache/rules/validation.h"

namespace freshet {
namespace {

// Well within what the shipped proxy configs wait for a response.
constexpr Duration kLongestWait = std::chrono::minutes(30);

std::optional<Duration> WaitIn(absl::string_view preference) {
  preference = preference.substr(0, preference.find(';'));
  const size_t equals = preference.find('=');
  uint64_t seconds = 0;
  if (equals == absl::string_view::npos ||
      !SameName(absl::StripAsciiWhitespace(preference.substr(0, equals)),
                "wait") ||
      !absl::SimpleAtoi(
          Unquote(absl::StripAsciiWhitespace(preference.substr(equals + 1))),
          &seconds))
    return std::nullopt;
  return std::min(FromSeconds(static_cast<double>(seconds)), kLongestWait);
}

}  // namespace

std::optional<Duration> PreferredWait(const Headers& request) {
  if (!request.Has("Prefer")) return std::nullopt;
  for (const absl::string_view preference : request.List("Prefer")) {
    if (const std::optional<Duration> wait = WaitIn(preference)) return wait;
  }
  return std::nullopt;
}

void RemovePreferredWait(Headers& request) {
  std::vector<absl::string_view> others = request.List("Prefer");
  std::erase_if(others,
                [](absl::string_view one) { return WaitIn(one).has_value(); });
  const std::string rest = absl::StrJoin(others, ", ");
  request.Remove("Prefer");
  if (!rest.empty()) request.Add("Prefer", rest);
}

LongPoll::LongPoll(LiveContext& context, Terms terms, Url url, Duration wait)
    : LiveReader(context, std::move(terms)),
      following_(std::move(url), shared_request(), *this),
      timer_(context.loop, [this] { Dismiss(); }) {
  context.feeds.Follow(Now(), following_);
  timer_.Set(Now() + wait);
}

void LongPoll::Dismiss() {
  RemovePreferredWait(held()->http.headers);
  ServePlainly();
}

void LongPoll::OnNews() {
  // The origin may have long polls of its own, so it gets the whole request.
  if (following_.is_gone() && !has_had_page_) return ServePlainly();
  const Headers& request = held()->http.headers;
  // While there is no page to be had, it goes on waiting.
  const PageVersion* version = following_.version();
  has_had_page_ |= version != nullptr;
  if (following_.is_gone() || !request.Has("If-None-Match") ||
      (version != nullptr && !ReaderHasIt(request, version->headers)))
    Dismiss();
}

}  // namespace freshet
