#include "scheduler/signals/signal_learner.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "scheduler/signals/tuning.h"

namespace freshet {
namespace {

// A further kind takes the place of the least useful.
constexpr size_t kMostKinds = 128;
// Past the first, only a page that is likely to have changed is noted, and past
// the second none is. The others count as unnamed.
constexpr size_t kManyMentionedPages = 20'000;
constexpr size_t kMostMentionedPages = 100'000;
constexpr size_t kMostMentionsOfAPage = 4;
constexpr size_t kMostSections = 1024;
// A kind that is expected to change fewer pages raises no doubts.
constexpr double kLeastChanges = 5e-4;

}  // namespace

SignalLearner::SignalLearner(double wait_cost)
    : wait_cost_(wait_cost),
      notices_("a notice", Worth(1, Mixture(EvenBetween(7, 30),
                                            EvenBetween(0.01, 2.5), 0.05))),
      repeats_("a repeated notice", Worth(0.7, EvenBetween(0.1, 2.5))) {}

void SignalLearner::Changes::Add(double unsignalled_part) {
  const double kept = 1 - 1 / kSignalTuning.remembered_changes;
  all = all * kept + 1;
  unsignalled = unsignalled * kept + unsignalled_part;
  expected *= kept;
}

// The rates of quiet pages are overestimated for a long time. Where polls find
// every change, that harms all pages alike, so it is left as it is.
double SignalLearner::Changes::UnsignalledShare(double prior,
                                                double weight) const {
  const double share = (unsignalled + weight * prior) / (all + weight);
  return share /
         std::lerp(kSignalTuning.overestimate *
                       std::max((expected + weight) / (all + weight), 1.0),
                   1.0, share);
}

const std::shared_ptr<SignalKind>& SignalLearner::KindOf(Instant now,
                                                         const Signal& signal) {
  if (const auto known = std::ranges::find(names_, signal.kind);
      known != names_.end())
    return kinds_[known - names_.begin()];
  double hope = 1;
  if (signal.source <= SignalSource::kWrite) {
    novelty_ *= std::exp(-ToSeconds(now - std::exchange(novelty_at_, now)) /
                         kSignalTuning.novelty_seconds);
    hope = std::pow(std::min(kSignalTuning.new_kinds / ++novelty_, 1.0), 2);
  }
  size_t index = kinds_.size();
  if (index == kMostKinds) {
    index = std::ranges::min_element(kinds_, {}, &SignalKind::Usefulness) -
            kinds_.begin();
  } else {
    kinds_.emplace_back();
    names_.emplace_back();
  }
  names_[index] = signal.kind;
  // It is allocated apart from its count, which mentions keep.
  return kinds_[index] =
             std::make_unique<SignalKind>(signal.kind, signal.source, hope);
}

double SignalLearner::OnSignal(Instant now, const Signal& signal) {
  const std::shared_ptr<SignalKind>& kind = KindOf(now, signal);
  const SignalTime time{now - signal.age, signal.spread};
  if (signal.count > 0) kind->Add(time, signal.count);
  for (const NamedPage& page : signal.pages)
    AddMention(page, {kind, time, static_cast<float>(page.strength), page.how});
  return signal.count * kind->expected_changes();
}

double SignalLearner::Mention::Chance() const {
  const std::shared_ptr<SignalKind> known = kind.lock();
  return known ? known->NamedChance(how, 0) : 0;
}

void SignalLearner::AddMention(const NamedPage& page, Mention mention) {
  if (mentions_.size() >= kManyMentionedPages &&
      (mentions_.size() >= kMostMentionedPages || mention.Chance() < 0.01))
    return;
  auto& mentions = mentions_[page.id];
  auto* same = std::ranges::find_if(mentions, [&](const Mention& other) {
    return other.kind.lock() == mention.kind.lock() && other.how == mention.how;
  });
  if (same != mentions.end()) {
    mention.count += same->count;
    mention.time.spread =
        std::max(mention.time.spread,
                 mention.time.at - same->time.at + same->time.spread);
    mention.time.at = std::max(mention.time.at, same->time.at);
    *same = std::move(mention);
  } else if (mentions.size() < kMostMentionsOfAPage) {
    mentions.push_back(std::move(mention));
  } else {
    *std::ranges::min_element(mentions, {}, &Mention::Chance) =
        std::move(mention);
  }
}

std::vector<Cause> SignalLearner::CausesOf(const PageView& page, Instant until,
                                           double least_changes) const {
  std::vector<Cause> causes;
  const Instant oldest = page.checked_at - kSignalTuning.echoes.back();
  for (const std::shared_ptr<SignalKind>& kind : kinds_) {
    if (kind->last_at() > oldest && kind->expected_changes() >= least_changes)
      kind->AddUnnamedCauses(page, until, causes);
  }
  if (const auto found = mentions_.find(page.id); found != mentions_.end()) {
    for (const Mention& mention : found->second) {
      const std::shared_ptr<SignalKind> kind = mention.kind.lock();
      if (!kind) continue;
      const Cause cause = kind->NamedCause(page, until, mention.how,
                                           mention.time, mention.count);
      if (cause.exposure > 0) causes.push_back(cause);
    }
  }
  return causes;
}

Doubt SignalLearner::DoubtOf(Instant now, const PageView& page) const {
  Doubt doubt;
  double hazard = 0;
  double credible_hazard = 0;
  double age = 0;
  for (const Cause& cause : CausesOf(page, now, kLeastChanges)) {
    hazard += cause.hazard;
    age += cause.hazard * ToSeconds(now - std::max(cause.at, page.checked_at));
    if (cause.how == Naming::kUnnamed)
      doubt.renewal_rate += cause.hazard * cause.kind->Rate(now);
    if (cause.how == Naming::kUnnamed && !cause.kind->IsCredible()) continue;
    credible_hazard += cause.hazard;
    if (cause.how == Naming::kUnnamed && page.section != AssetTrait())
      doubt.urgent_until = std::max(
          doubt.urgent_until, cause.kind->LookedForUntil(page, wait_cost_));
  }
  if (hazard <= 0) return {};
  doubt.chance = ChanceOf(hazard);
  doubt.renewal_rate /= hazard;
  doubt.since = now - FromSeconds(age / hazard);
  if (ChanceOf(credible_hazard) >=
      kSignalTuning.chance_worth_a_wait * wait_cost_)
    doubt.urgent_until = kNever;
  if (doubt.renewal_rate > kSignalTuning.most_signals_worth_a_wait)
    doubt.urgent_until = Instant::min();
  return doubt;
}

SignalLearner::Finding SignalLearner::OnCheck(const PageView& page,
                                              const Check& check) {
  std::vector<Cause> causes = CausesOf(page, check.began, 0);
  if (check.notice && check.notice != Notice::kSure)
    causes.push_back((check.notice == Notice::kNamed ? notices_ : repeats_)
                         .NoticeCause(page, check.noticed_at));
  // What follows only from another page's change needs polls all the same.
  double unsignalled =
      std::max(check.usual_hazard * UnsignalledShare(page.section), 1e-7);
  double all = unsignalled + (check.notice == Notice::kSure ? 10 : 0);
  double unnamed = 0;
  double searched = 0;
  for (const Cause& cause : causes) {
    all += cause.hazard;
    if (cause.how == Naming::kUnnamed && cause.role == Cause::Role::kFirst)
      searched += cause.hazard;
    if (cause.how >= Naming::kLinked && cause.how != Naming::kUnnamed)
      unsignalled += cause.hazard;
    if (cause.kind->expected_changes() >= kLeastChanges)
      unnamed += cause.hazard;
  }
  for (const Cause& cause : causes)
    cause.kind->Learn(page, cause, all, check.changed);

  if (const auto found = mentions_.find(page.id); found != mentions_.end()) {
    auto& mentions = found->second;
    mentions.erase(
        std::ranges::remove_if(
            mentions,
            [&](const Mention& one) {
              return one.time.at <= check.began &&
                     (check.changed || one.time.spread > Duration::zero() ||
                      check.began - one.time.at >= kSignalTuning.echoes.back());
            })
            .begin(),
        mentions.end());
    if (mentions.empty()) mentions_.erase(found);
  }
  const auto count = [&](Changes& changes) {
    changes.expected += ChanceOf(check.usual_hazard);
    if (check.changed) changes.Add(unsignalled / all);
  };
  count(site_changes_);
  if (section_changes_.size() < kMostSections ||
      section_changes_.contains(page.section))
    count(section_changes_[page.section]);
  if (!check.changed) return {.news = searched};
  return {.was_signalled = 2 * unsignalled < all,
          .news = unnamed / all,
          .sought = searched / all};
}

void SignalLearner::Forget(ObjectId id) {
  mentions_.erase(id);
  for (const std::shared_ptr<SignalKind>& kind : kinds_) kind->Forget(id);
}

double SignalLearner::Trust(Notice notice, Trait section) const {
  constexpr double kAsGoodAsSure = 0.9;
  if (notice == Notice::kSure) return 1;
  const bool is_repeat = notice == Notice::kRepeat;
  const double trust = (is_repeat ? repeats_ : notices_)
                           .NamedChance(Naming::kAnnounced, section);
  if (trust >= kAsGoodAsSure) return 1;
  return is_repeat ? trust : std::max(trust, kSignalTuning.least_trust);
}

double SignalLearner::UnsignalledShare(Trait section) const {
  // The site starts from one such change, and a section from two like the
  // site's.
  const double of_site =
      (site_changes_.unsignalled + 1) / (site_changes_.all + 1);
  if (of_site > 0.999) return 1;
  const auto found = section_changes_.find(section);
  const double share = found == section_changes_.end()
                           ? of_site
                           : found->second.UnsignalledShare(of_site, 2);
  return std::max(share, kSignalTuning.least_unsignalled_share);
}

std::vector<SignalReport> SignalLearner::Report() const {
  std::vector<SignalReport> reports = {notices_.Report()};
  for (const std::shared_ptr<SignalKind>& kind : kinds_)
    reports.push_back(kind->Report());
  std::erase_if(reports,
                [](const SignalReport& one) { return one.count == 0; });
  std::ranges::stable_sort(
      reports, std::greater(), [](const SignalReport& one) {
        return std::pair(static_cast<double>(one.count) * one.fruitful_share,
                         one.count);
      });
  return reports;
}

std::optional<SignalReport> SignalLearner::LikeliestKind(
    const PageView& page) const {
  std::optional<SignalReport> likeliest;
  double most = 0;
  for (const std::shared_ptr<SignalKind>& kind : kinds_) {
    const double changes = kind->ChangesFoundIn(page.section);
    if (changes <= std::max(most, 0.5)) continue;
    most = changes;
    likeliest = kind->Report();
  }
  return likeliest;
}

}  // namespace freshet
