#include "cache/bodies/differences.h"

#include <algorithm>
#include <utility>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"

namespace freshet {
namespace {

constexpr size_t kNowhere = absl::string_view::npos;
constexpr size_t kMostDifferences = 64;
constexpr size_t kLongestWord = 512;
constexpr size_t kLongestLead = 40;
// A render begins up to this many seconds before its Date, which is whole.
constexpr int64_t kLongestRender = 2;

// A colon joins the parts of a time, but parts a name from its value.
bool IsInWord(absl::string_view text, size_t at) {
  const char c = text[at];
  return absl::ascii_isalnum(c) || c == '-' || c == '_' || c == '.' ||
         c == '+' || c == '/' || (c & 0x80) != 0 ||
         (c == ':' && at > 0 && absl::ascii_isdigit(text[at - 1]));
}

absl::string_view TakeRun(absl::string_view text, size_t& at, bool of_word) {
  const size_t start = at;
  while (at < text.size() && IsInWord(text, at) == of_word) ++at;
  return text.substr(start, at - start);
}

uint64_t Mixed(uint64_t hash, absl::string_view text) {
  for (const char c : text)
    hash = (hash ^ static_cast<uint8_t>(c)) * 0x100000001b3;
  return hash;
}

bool HasDigit(absl::string_view word) {
  return std::ranges::any_of(word, absl::ascii_isdigit);
}

// Returns -1 unless `text` has that many digits at `at`.
int64_t DigitsAt(absl::string_view text, size_t at, size_t count) {
  const absl::string_view digits =
      text.substr(std::min(at, text.size()), count);
  int64_t number = 0;
  return digits.size() == count &&
                 std::ranges::all_of(digits, absl::ascii_isdigit) &&
                 absl::SimpleAtoi(digits, &number)
             ? number
             : -1;
}

// Each link with the text from it to the next.
std::vector<absl::string_view> LinkedParts(absl::string_view page) {
  constexpr absl::string_view kStart = " href=";
  std::vector<absl::string_view> parts;
  for (size_t at = page.find(kStart); at != kNowhere;) {
    const size_t start = at + kStart.size();
    at = page.find(kStart, start);
    parts.push_back(page.substr(start, at - start));
  }
  return parts;
}

absl::string_view HrefOf(absl::string_view part) {
  if (part.find_first_of("\"'") == 0) part.remove_prefix(1);
  return part.substr(0, part.find_first_of("\"'> "));
}

}  // namespace

std::optional<std::vector<WordDifference>> DifferingWords(
    absl::string_view before, absl::string_view after,
    absl::FunctionRef<void(uint64_t)> on_same) {
  std::vector<WordDifference> differences;
  size_t in_before = 0;
  size_t in_after = 0;
  // Of the last two words: a hash with the signs that follow, and the start.
  std::pair<uint64_t, size_t> last;
  std::pair<uint64_t, size_t> second_last;
  while (in_before < before.size() || in_after < after.size()) {
    const size_t start = in_after;
    const absl::string_view old_word = TakeRun(before, in_before, true);
    const absl::string_view word = TakeRun(after, in_after, true);
    const absl::string_view signs = TakeRun(after, in_after, false);
    if (TakeRun(before, in_before, false) != signs) return std::nullopt;
    const uint64_t spot = second_last.first * 31 + last.first;
    const bool is_same = word == old_word;
    if (is_same) {
      on_same(spot);
    } else if (differences.size() == kMostDifferences ||
               std::max(word.size(), old_word.size()) > kLongestWord) {
      return std::nullopt;
    } else {
      const size_t lead = std::min(start - second_last.second, kLongestLead);
      differences.push_back(
          {spot, after.substr(start - lead, lead), old_word, word});
    }
    second_last = std::exchange(
        last, {Mixed(Mixed(1, is_same && !HasDigit(word) ? word : "#"), signs),
               start});
  }
  return differences;
}

Clock ClockIn(absl::string_view word, absl::Time date) {
  constexpr int64_t kZoneStep = 15 * 60;
  const int64_t now = absl::ToUnixSeconds(date);
  for (size_t at = 0; at < word.size(); ++at) {
    if (at > 0 && absl::ascii_isdigit(word[at - 1])) continue;
    const int64_t unix_time = DigitsAt(word, at, 10);
    int64_t behind = unix_time < 0 ? kZoneStep : now - unix_time;
    size_t end = at + 10;
    const int64_t minutes = DigitsAt(word, at, 2);
    const int64_t seconds = DigitsAt(word, at + 3, 2);
    if (minutes >= 0 && seconds >= 0 && word[at + 2] == ':') {
      behind = (now + 1 - 60 * minutes - seconds) % kZoneStep - 1;
      end = at + 5;
    }
    if (behind < -1 || behind > kLongestRender) continue;
    if (word.substr(end, 1) == ".") ++end;
    return DigitsAt(word, end, 1) >= 0 ? Clock::kFiner : Clock::kWholeSeconds;
  }
  return Clock::kNone;
}

bool LookRandom(const WordDifference& difference) {
  constexpr size_t kLeastUnlike = 6;
  const auto& [spot, lead, before, after] = difference;
  size_t unlike = 0;
  for (size_t i = 0; i < std::min(before.size(), after.size()); ++i)
    unlike += before[i] != after[i] ? 1 : 0;
  return unlike >= kLeastUnlike;
}

std::vector<absl::string_view> LinksAtDifferences(absl::string_view before,
                                                  absl::string_view after,
                                                  size_t most) {
  const std::vector<absl::string_view> old_parts = LinkedParts(before);
  const std::vector<absl::string_view> parts = LinkedParts(after);
  std::vector<absl::string_view> links;
  const auto add_missing = [&](const auto& some, const auto& others) {
    const absl::flat_hash_set<absl::string_view> known(others.begin(),
                                                       others.end());
    for (const absl::string_view part : some) {
      if (links.size() < most && !known.contains(part) &&
          std::ranges::count(links, HrefOf(part)) == 0)
        links.push_back(HrefOf(part));
    }
  };
  add_missing(parts, old_parts);
  add_missing(old_parts, parts);
  return links;
}

}  // namespace freshet
