#include "server/site/stamps.h"

#include <algorithm>
#include <chrono>
#include <utility>

namespace freshet {
namespace {

// At these, the spots that are no stamps are forgotten, and so are the looks.
constexpr size_t kMostSpots = 512;
constexpr size_t kMostLooks = 256;
// A later fetch leaves time for a real change. Such a look is not repeated
// until its spots have differed this many more times.
constexpr Duration kLongestLookDelay = std::chrono::milliseconds(40);
constexpr int kSightingsOnceLate = 3;

// A spot's score makes it a stamp from the first of these, and stays within the
// other two.
constexpr float kStampScore = 5;
constexpr float kLeastScore = -9;
constexpr float kGreatestScore = 9;
// What it gains in a look, or twice that if it is random; and as a clock.
constexpr float kLookGain = 1;
constexpr float kClockGain = 2;
// A stamp gains this each time that it differs, and any spot loses the next
// each time that it stays. So a render time may repeat one time in five.
constexpr float kSightingGain = 0.25;
constexpr float kSteadyLoss = 1;
constexpr float kAlikeLookLoss = 3;
// A plain number may be a price that moves faster than its page renders. It is
// less likely to on this many pages.
constexpr size_t kPagesForPlainStamp = 3;
// The times that a spot differs between looks, once it seems to be a stamp, and
// once it has looked alike.
constexpr int kSightingsOnceSettled = 50;
constexpr int kSightingsOnceAlike = 2000;

}  // namespace

bool Stamps::Spot::IsStamp() const {
  return score >= kStampScore &&
         (!is_plain || looked_at.size() >= kPagesForPlainStamp);
}

std::optional<Stamps::Look> Stamps::TakeLook(Instant began, ObjectId id) {
  if (looks_.empty()) return std::nullopt;
  auto node = looks_.extract(id);
  if (node.empty()) return std::nullopt;
  if (began - node.mapped().asked_at <= kLongestLookDelay)
    return std::move(node.mapped());
  for (const uint64_t spot : node.mapped().spots) {
    if (const auto found = spots_.find(spot); found != spots_.end())
      found->second.until_look =
          std::max(found->second.until_look, kSightingsOnceLate);
  }
  return std::nullopt;
}

Stamps::Spot& Stamps::SpotOf(const WordDifference& difference) {
  return spots_.try_emplace(difference.spot, Spot{std::string(difference.lead)})
      .first->second;
}

void Stamps::OnLookedAlike(uint64_t spot) {
  const auto found = spots_.find(spot);
  if (found == spots_.end() || found->second.is_clock) return;
  Spot& alike = found->second;
  alike.score = std::max(alike.score - kAlikeLookLoss, kLeastScore);
  if (alike.score <= -kAlikeLookLoss) alike.until_look = kSightingsOnceAlike;
}

void Stamps::OnSame(Instant began, ObjectId id) {
  if (const std::optional<Look> look = TakeLook(began, id)) {
    for (const uint64_t spot : look->spots) OnLookedAlike(spot);
  }
}

void Stamps::Weigh(const Renders& renders, const WordDifference& difference,
                   bool is_look, Verdict& verdict) {
  Spot& spot = SpotOf(difference);
  const Clock clock =
      renders.date_before && renders.date_after
          ? std::min(ClockIn(difference.before, *renders.date_before),
                     ClockIn(difference.after, *renders.date_after))
          : Clock::kNone;
  // Only a clock of whole seconds is the same in two fetches.
  const bool has_stayed =
      renders.was_identical && clock != Clock::kWholeSeconds;
  const bool was_stamp = spot.IsStamp();
  float gain = was_stamp ? kSightingGain : 0;
  if (has_stayed) {
    gain = -kSteadyLoss;
  } else if (clock != Clock::kNone) {
    gain = kClockGain;
    spot.is_clock = true;
    spot.is_plain = false;
  } else if (is_look) {
    const bool is_random = LookRandom(difference);
    gain = is_random ? 2 * kLookGain : kLookGain;
    spot.is_plain &= !is_random;
    if (spot.looked_at.size() < kPagesForPlainStamp)
      spot.looked_at.insert(renders.id);
  }
  spot.score = std::clamp(spot.score + gain, kLeastScore, kGreatestScore);
  if (is_look && spot.score >= kStampScore &&
      (spot.IsStamp() || spot.score == kGreatestScore))
    spot.until_look = kSightingsOnceSettled;
  if (spot.until_look > 0 && !has_stayed) --spot.until_look;
  verdict.are_all_stamps &= spot.IsStamp() && !has_stayed;
  verdict.has_new_stamp |= spot.IsStamp() && !was_stamp;
  verdict.are_all_clocks &= clock != Clock::kNone;
}

Stamps::Verdict Stamps::Compare(Instant now, Instant began,
                                const Renders& renders) {
  const std::optional<Look> look = TakeLook(began, renders.id);
  absl::flat_hash_set<uint64_t> steady;
  const std::optional<std::vector<WordDifference>> differences =
      DifferingWords(renders.before, renders.after, [&](uint64_t spot) {
        if (spots_.contains(spot)) steady.insert(spot);
      });
  if (!differences) return {};
  if (spots_.size() >= kMostSpots) {
    absl::erase_if(spots_,
                   [](const auto& one) { return !one.second.IsStamp(); });
    if (spots_.size() >= kMostSpots / 2) spots_.clear();
    steady.clear();
  }
  // A clock may stay the same within its second.
  const bool has_ticked =
      renders.date_before && renders.date_after &&
      *renders.date_after - *renders.date_before > absl::Seconds(1);
  for (const uint64_t id : steady) {
    Spot& spot = spots_.at(id);
    if (look && std::ranges::count(look->spots, id) > 0) {
      OnLookedAlike(id);
    } else if (!spot.is_clock || has_ticked) {
      spot.score = std::max(spot.score - kSteadyLoss, kLeastScore);
    }
  }

  Verdict verdict{.are_all_stamps = true, .are_all_clocks = true};
  Look next{now, {}};
  bool may_be_stamps = !look && !renders.was_identical;
  for (const WordDifference& difference : *differences) {
    Weigh(renders, difference, look.has_value(), verdict);
    const Spot& spot = spots_.at(difference.spot);
    // Where the same words come before other text too, they prove nothing.
    verdict.are_all_stamps &= !steady.contains(difference.spot);
    if (spot.is_clock) continue;
    next.spots.push_back(difference.spot);
    may_be_stamps &= spot.IsStamp() || spot.until_look == 0;
    verdict.wants_second_look |= spot.until_look == 0;
  }
  verdict.wants_second_look &= may_be_stamps;
  if (verdict.wants_second_look) {
    if (looks_.size() >= kMostLooks) looks_.clear();
    looks_[renders.id] = std::move(next);
  }
  return verdict;
}

std::vector<std::string> Stamps::Leads() const {
  std::vector<std::string> leads;
  for (const auto& [id, spot] : spots_) {
    if (spot.IsStamp()) leads.push_back(spot.lead);
  }
  std::ranges::sort(leads);
  return leads;
}

}  // namespace freshet
