#include "scheduler/signals/signal_kind.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "scheduler/signals/tuning.h"

namespace freshet {
namespace {

using Role = Cause::Role;

constexpr size_t kMostOccurrences = 32;
constexpr size_t kMostFollowers = 16;
constexpr size_t kMostBiases = 128;
constexpr auto kUnnamed = static_cast<size_t>(Naming::kUnnamed);

// The hazards of a page that changes after some, or nearly all, signals.
const ByRate& OftenChanged() {
  static const ByRate kOften = EvenBetween(0.22, 7);
  return kOften;
}

// Most edits change one to three pages. A few kinds change one now and then.
const ByRate& PagesOfAnEdit() {
  static const ByRate kPages =
      Mixture(Around(1, 0.8), EvenBetween(1e-3, 0.1), 0.1);
  return kPages;
}

// The share of a signal's changes that a fetch at `time` would see.
double ShownBy(Instant time, SignalTime signal, double late_share) {
  if (time < signal.at) {
    const Duration early = signal.at - time;
    return early >= signal.spread
               ? 0
               : (1 - late_share) *
                     (1 - ToSeconds(early) / ToSeconds(signal.spread));
  }
  const auto& echoes = kSignalTuning.echoes;
  const auto to_come = static_cast<double>(
      echoes.end() - std::ranges::upper_bound(echoes, time - signal.at));
  return 1 - late_share * to_come / static_cast<double>(echoes.size());
}

}  // namespace

// Until a change is found, each check makes the remaining pages likelier.
double SignalKind::Occurrence::WeightOfFirst(double fruitful_share) const {
  return std::max(count - found, 0.0F) /
         (1 - fruitful_share * std::min(searched, 1.0F));
}

// If a second is found, there may be many, as after a change of theme, so the
// weight then follows the rate of finds.
double SignalKind::Occurrence::WeightOfFurther() const {
  const double beyond = std::max(found - count, 0.0F);
  return found - beyond +
         beyond * beyond / (kSignalTuning.further_changes * (0.5 + searched));
}

SignalKind::SignalKind(std::string name, SignalSource source, double hope)
    : name_(std::move(name)),
      names_all_(source == SignalSource::kFoundChange),
      is_of_guests_(source == SignalSource::kGuestsWrite),
      worths_(kUnnamed,
              Worth(hope * kSignalTuning.hope_of_named, OftenChanged())),
      further_(kSignalTuning.hope, Around(kSignalTuning.further_changes, 1.5)),
      late_credit_(names_all_ ? 0 : kSignalTuning.presumed_late_share) {
  worths_.emplace_back(hope * (source == SignalSource::kGuestsWrite
                                   ? kSignalTuning.hope_of_guests
                                   : kSignalTuning.hope),
                       PagesOfAnEdit());
  UpdateExpectedChanges();
}

SignalKind::SignalKind(std::string name, const Worth& of_named)
    : name_(std::move(name)),
      worths_(kUnnamed + 1, of_named),
      further_(of_named),
      late_credit_(0) {}

void SignalKind::Add(SignalTime time, double count) {
  count_ += static_cast<uint64_t>(count);
  last_at_ = time.at = std::max(time.at, last_at_);
  recent_.push_back({time, static_cast<float>(count)});
  if (recent_.size() <= kMostOccurrences) return;
  // The two that are closest for their age become one.
  size_t merged = 0;
  double least = std::numeric_limits<double>::infinity();
  for (size_t i = 0; i + 2 < recent_.size(); ++i) {
    const SignalTime& older = recent_[i].time;
    const double span =
        ToSeconds(recent_[i + 1].time.at - older.at + older.spread) /
        (ToSeconds(time.at - older.at) + 1e-3);
    if (span < least) least = span, merged = i;
  }
  const Occurrence& older = recent_[merged];
  Occurrence& newer = recent_[merged + 1];
  newer.time.spread = newer.time.at - older.time.at + older.time.spread;
  newer.fruit =
      std::min(newer.fruit, newer.count) + std::min(older.fruit, older.count);
  newer.found =
      std::min(newer.found, newer.count) + std::min(older.found, older.count);
  newer.count += older.count;
  recent_.erase(recent_.begin() + static_cast<ptrdiff_t>(merged));
}

// The share of a signal that falls between the page's last check and `until`.
double SignalKind::Covered(const PageView& page, Instant until,
                           SignalTime time) const {
  if (page.changed_at >= time.at) return 0;
  const double late_share =
      names_all_
          ? 0
          : std::max(late_credit_ / credit_, kSignalTuning.least_late_share);
  return ShownBy(until, time, late_share) -
         ShownBy(page.checked_at, time, late_share);
}

double SignalKind::HazardOf(Naming how, Trait section, double exposure) const {
  return Biased(worths_[static_cast<size_t>(how)].Hazard(exposure), how,
                section);
}

double SignalKind::Biased(double hazard, Naming how, Trait section) const {
  const auto bias = biases_.find(std::pair(how, section));
  if (bias == biases_.end()) return hazard;
  // A single page that changes far more often than others is a follower.
  const double factor =
      std::min(bias->second.factor(), kSignalTuning.greatest_bias);
  return -std::log1p(-std::min(ChanceOf(hazard) * factor, 0.999));
}

void SignalKind::AddUnnamedCauses(const PageView& page, Instant until,
                                  std::vector<Cause>& causes) {
  if (names_all_) return;
  const Instant oldest = page.checked_at - kSignalTuning.echoes.back();
  const double fruitful_share =
      std::min(worths_[kUnnamed].mean(), kSignalTuning.most_fruitful_share);
  Cause first{this, Naming::kUnnamed, Role::kFirst};
  Cause further{this, Naming::kUnnamed, Role::kFurther};
  Cause follower{this, Naming::kUnnamed, Role::kFollower};
  std::array<double, 3> heaviest{};
  for (auto one = recent_.rbegin();
       one != recent_.rend() && one->time.at > oldest; ++one) {
    const double covered = Covered(page, until, one->time);
    if (covered <= 0) continue;
    const auto add = [&](Cause& cause, double exposure) {
      cause.exposure += exposure;
      double& most = heaviest[static_cast<size_t>(cause.role)];
      if (exposure > most) most = exposure, cause.at = one->time.at;
    };
    add(first, covered * one->WeightOfFirst(fruitful_share) * page.mass);
    add(further, covered * one->WeightOfFurther() * page.mass);
    add(follower, covered * one->count);
  }
  // There is at most one first change.
  first.hazard =
      Biased(std::min(worths_[kUnnamed].Hazard(first.exposure), first.exposure),
             Naming::kUnnamed, page.section);
  further.hazard =
      Biased(further_.Hazard(further.exposure), Naming::kUnnamed, page.section);
  if (const auto known = std::ranges::find(followers_, page.id, &Follower::id);
      known != followers_.end())
    follower.hazard = known->worth.Hazard(follower.exposure);
  if (follower.hazard >
      kSignalTuning.hazard_of_a_sure_follower * follower.exposure)
    first.hazard = further.hazard = 0;
  for (const Cause& cause : {first, further, follower}) {
    if (cause.hazard > 0) causes.push_back(cause);
  }
}

Cause SignalKind::NamedCause(const PageView& page, Instant until, Naming how,
                             SignalTime time, double count) {
  const double exposure = count * Covered(page, until, time);
  // What is announced is checked in the end, whatever its kind has been worth.
  const double least =
      how == Naming::kAnnounced ? kSignalTuning.least_trust * exposure : 0;
  return {this,
          how,
          Role::kFirst,
          exposure,
          std::max(HazardOf(how, page.section, exposure), least),
          time.at};
}

Cause SignalKind::NoticeCause(const PageView& page, Instant at) {
  constexpr Naming kHow = Naming::kAnnounced;
  return {this, kHow, Role::kFirst, 1, HazardOf(kHow, page.section, 1), at};
}

double SignalKind::NamedChance(Naming how, Trait section) const {
  return ChanceOf(HazardOf(how, section, 1));
}

void SignalKind::Learn(const PageView& page, const Cause& cause, double all,
                       bool changed) {
  const double credit = changed ? cause.hazard / all : 0;
  const double others = std::max(all - cause.hazard, 0.0);
  if (cause.role == Role::kFollower) {
    // It may have given way to another since the cause was worked out.
    if (const auto follower =
            std::ranges::find(followers_, page.id, &Follower::id);
        follower != followers_.end())
      follower->worth.Learn(cause.exposure, others, changed);
    UpdateExpectedChanges();
    return Credit(page, cause, credit);
  }
  Worth& worth = cause.role == Role::kFurther
                     ? further_
                     : worths_[static_cast<size_t>(cause.how)];
  const std::pair key(cause.how, page.section);
  if (biases_.size() < kMostBiases || biases_.contains(key)) {
    Bias& bias = biases_[key];
    // A change that had several causes is only partly this one's.
    const double expected = ChanceOf(worth.Hazard(cause.exposure)) *
                            (others > 1e-3 ? ChanceOf(others) / others : 1);
    const double kept = 1 - expected / kSignalTuning.remembered_changes;
    bias = {static_cast<float>(bias.found * kept + credit),
            static_cast<float>(bias.expected * kept + expected)};
  }
  worth.Learn(cause.exposure, others, changed);
  Credit(page, cause, credit);
  for (auto one = recent_.rbegin();
       cause.how == Naming::kUnnamed && one != recent_.rend() &&
       one->time.at > page.checked_at;
       ++one) {
    if ((one->found < one->count) == (cause.role == Role::kFirst))
      one->searched += static_cast<float>(page.mass);
  }
  if (cause.how == Naming::kUnnamed && credit > 0.05)
    AddFollower(page.id, credit);
  UpdateExpectedChanges();
}

void SignalKind::Credit(const PageView& page, const Cause& cause,
                        double credit) {
  const double kept = 1 - credit / kSignalTuning.remembered_changes;
  credit_ = credit_ * kept + credit;
  late_credit_ =
      late_credit_ * kept + (page.checked_at >= cause.at ? credit : 0);
  const auto one = std::ranges::lower_bound(
      recent_, cause.at, {},
      [](const Occurrence& each) { return each.time.at; });
  if (one == recent_.end()) return;
  one->fruit += static_cast<float>(credit);
  // The change of a page that nearly always follows is not the one that is
  // sought.
  const bool is_expected =
      cause.role == Role::kFollower &&
      cause.hazard > kSignalTuning.hazard_of_a_sure_follower * cause.exposure;
  if (!is_expected) one->found += static_cast<float>(credit);
}

void SignalKind::AddFollower(ObjectId id, double credit) {
  const Follower added{
      id, Worth(credit * kSignalTuning.hope_of_followers, OftenChanged())};
  auto place = std::ranges::find(followers_, id, &Follower::id);
  if (place == followers_.end()) {
    if (followers_.size() < kMostFollowers) return followers_.push_back(added);
    place = std::ranges::min_element(
        followers_, {}, [](const Follower& one) { return one.worth.mean(); });
  }
  if (place->worth.mean() < added.worth.mean()) *place = added;
}

void SignalKind::Forget(ObjectId id) {
  std::erase_if(followers_, [&](const Follower& one) { return one.id == id; });
}

void SignalKind::UpdateExpectedChanges() {
  if (names_all_) return;
  expected_changes_ = worths_[kUnnamed].mean();
  for (const Follower& follower : followers_)
    expected_changes_ += std::min(follower.worth.mean(), 1.0);
}

double SignalKind::ChangesFoundIn(Trait section) const {
  double changes = 0;
  for (size_t how = 0; how <= kUnnamed; ++how) {
    if (const auto bias =
            biases_.find(std::pair(static_cast<Naming>(how), section));
        bias != biases_.end())
      changes += bias->second.found;
  }
  return changes;
}

Instant SignalKind::LookedForUntil(const PageView& page,
                                   double wait_cost) const {
  Instant until = Instant::min();
  if (names_all_ ||
      worths_[kUnnamed].mean() < kSignalTuning.changes_worth_a_wait * wait_cost)
    return until;
  for (auto one = recent_.rbegin();
       one != recent_.rend() && one->time.at > page.checked_at; ++one) {
    if (one->found < one->count / 2)
      return std::max(until, one->time.at + kSignalTuning.time_to_look);
    until =
        std::max(until, one->time.at + kSignalTuning.time_to_look_once_found);
  }
  return until;
}

double SignalKind::Rate(Instant now) const {
  constexpr size_t kLatest = 8;
  if (recent_.size() < 2) return 0;
  const auto first =
      recent_.end() - static_cast<ptrdiff_t>(std::min(recent_.size(), kLatest));
  double count = 0;
  for (auto one = first + 1; one != recent_.end(); ++one) count += one->count;
  return count / (ToSeconds(now - first->time.at) + 1);
}

bool SignalKind::IsCredible() const {
  return !is_of_guests_ || credit_ > kSignalTuning.changes_to_believe_guests;
}

double SignalKind::Usefulness() const {
  return credit_ - 1 + expected_changes_;
}

SignalReport SignalKind::Report() const {
  double signals = 0;
  double fruitful = 0;
  for (const Occurrence& one : recent_) {
    signals += one.count;
    // A change that may have had another cause too is not counted in parts.
    fruitful += std::min(
        one.fruit < 0.3 ? one.fruit : std::max(one.fruit, 1.0F), one.count);
  }
  const double share = signals > 0 ? fruitful / signals : 0;
  return {name_, count_, share, share < 0.01 && expected_changes_ < 0.01};
}

}  // namespace freshet
