#include "scheduler/learn/site_learner.h"

#include <algorithm>

#include "scheduler/learn/tuning.h"
#include "scheduler/prefetch.h"

namespace freshet {
namespace {

// A URL that was read once, as a crawler's are, tells its group nothing.
constexpr int kReadsBeforeSampling = 2;

}  // namespace

void SiteLearner::Track(Instant now, ObjectId id) {
  if (id >= pages_.size()) pages_.resize(id + 1);
  pages_[id].reads = RateEstimator::ForNewObject(now, now - started_);
  pages_[id].checked_at = now;
}

void SiteLearner::Restore(Instant now, ObjectId id, const KnownRates& rates) {
  Page& page = pages_[id];
  page.reads = RateEstimator::From(now, rates.request_rate);
  page.read_count =
      std::max<uint8_t>(kReadsBeforeSampling, OneOffReads::kMostReads + 1);
  const bool is_loaded = page.changes.Load(rates.evidence);
  const FirstEvidence& first = page.changes.first_evidence();
  if (site_is_polled_) {
    if (!is_loaded) page.changes.StartFrom(rates.update_rate);
  } else if (is_loaded && !first.has_changed()) {
    page.checked_at = now - FromSeconds(first.quiet_seconds);
  } else {
    page.notices = std::make_unique<RateEstimator>(
        RateEstimator::From(now, rates.update_rate));
  }
  news_ += 1;
}

bool SiteLearner::OnReads(Instant now, ObjectId id, double count) {
  Page& page = pages_[id];
  const bool was_known = page.read_count >= kLearnTuning.reads_before_surge;
  one_offs_.OnReadAgain(page.read_count);
  page.read_count =
      static_cast<uint8_t>(std::min(page.read_count + count, 255.0));
  if (!page.reads.Add(now, count)) return false;
  if (site_is_polled_ && was_known)
    page.changes.OnSurge(ToSeconds(now - page.checked_at));
  return true;
}

bool SiteLearner::OnNotice(Instant now, ObjectId id) {
  Page& page = pages_[id];
  if (!page.notices) {
    // A polled page keeps no record of when watching began.
    page.notices = std::make_unique<RateEstimator>(
        now, site_is_polled_ ? FromSeconds(page.changes.quiet_seconds()) +
                                   (now - page.checked_at)
                             : now - page.checked_at);
    if (!site_is_polled_) {
      page.changes.SetQuietFor(ToSeconds(now - page.checked_at));
      page.changes.OnFirstNotice();
      news_ += kLearnTuning.news_of_a_change;
    }
  }
  return page.notices->Add(now, 1);
}

bool SiteLearner::OnPoll(Instant now, ObjectId id, const PollResult& poll) {
  Page& page = pages_[id];
  // Until its stamps were known, they were taken for changes.
  if (poll.differs_in_stamps && !page.has_known_stamps) {
    page.has_known_stamps = true;
    page.changes = {};
    news_ += kLearnTuning.news_of_a_change;
  }
  if (!page.changes.first_evidence().has_changed())
    news_ += poll.changed ? kLearnTuning.news_of_a_change : 1;
  const bool is_wasted_look =
      page.changes.WantsSecondLook() && poll.is_back_to_back && !poll.changed;
  spare_looks_ =
      std::clamp(spare_looks_ + (is_wasted_look ? -1 : kSpareLooksPerPoll), 0.0,
                 kMostSpareLooks);
  page.changes.OnPoll(PriorOf(page), poll,
                      has_timers_ ? kLearnTuning.timer_evidence_among_timers
                                  : kLearnTuning.timer_evidence);
  page.checked_at = now;
  return true;
}

void SiteLearner::OnSeen(ObjectId id, const PageFacts& facts) {
  Page& page = pages_[id];
  const bool is_new = page.traits[0] == 0;
  if (is_new && facts.unmodified_for && page.changes.quiet_seconds() == 0)
    page.changes.SeedWith(ToSeconds(*facts.unmodified_for));
  // Once a page has a belief of its own, its traits matter little.
  if (!is_new && page.changes.has_own_belief()) return;
  page.traits = groups_.Note(facts);
  page.fit = fit_ - 1;
}

PageGroups::Group SiteLearner::GroupOf(const Page& page) const {
  if (page.fit != fit_ || page.group >= groups_.size()) {
    page.group = groups_.GroupOf(page.traits);
    page.fit = fit_;
  }
  return page.group;
}

ChangeEstimate SiteLearner::Changes(Instant now, ObjectId id, bool polled,
                                    double horizon) const {
  const Page& page = pages_[id];
  if (!polled && page.notices)
    return {page.notices->Rate(now, kLearnTuning.notice_prior)};
  ChangeEstimate estimate = page.changes.Estimate(PriorOf(page), horizon);
  if (!polled) return {estimate.rate * estimate.credence};
  if (!page.changes.first_evidence().has_changed())
    estimate.credence *= PriorOf(page).weight;
  const double noticed = page.notices ? page.notices->Rate(now) : 0;
  if (estimate.period == 0 && noticed > estimate.rate * estimate.credence)
    return {noticed};
  return estimate;
}

std::optional<double> SiteLearner::PollInPhase(ObjectId id,
                                               double interval) const {
  const TimerLock* timer = pages_[id].changes.timer();
  if (timer == nullptr) return std::nullopt;
  return timer->NextPoll(interval);
}

void SiteLearner::OnPlanned(Instant now, ObjectId id, double use) {
  if (id + kLookAhead < pages_.size()) Prefetch(&pages_[id + kLookAhead]);
  Page& page = pages_[id];
  if (!site_is_polled_ && !page.notices)
    page.changes.SetQuietFor(ToSeconds(now - page.checked_at));
  const FirstEvidence& evidence = page.changes.first_evidence();
  one_offs_.OnPlanned(page.read_count, page.reads.Rate(now));
  const double read_rate = ReadRate(now, id, 0);
  GroupReport& totals = census_.totals(GroupOf(page));
  ++totals.pages;
  totals.changed_pages += evidence.has_changed() || page.notices ? 1 : 0;
  totals.pages_on_timers += page.changes.timer() != nullptr ? 1 : 0;
  totals.request_rate += read_rate;
  totals.use += use;
  if (page.read_count >= kReadsBeforeSampling)
    census_.Offer(id, {page.traits, evidence, static_cast<float>(read_rate)});
}

bool SiteLearner::IsFitDue(Instant now) const {
  // While notices keep watch, time alone is evidence.
  const Duration longest =
      site_is_polled_
          ? kLearnTuning.longest_fit_gap
          : std::min(kLearnTuning.longest_fit_gap, (now - started_) / 4);
  return now - fitted_at_ >= longest ||
         news_ > kLearnTuning.news_per_sampled_page *
                     static_cast<double>(census_.sampled());
}

void SiteLearner::OnAllPlanned(Instant now, double budget) {
  one_offs_.OnAllPlanned(now, budget);
  reports_.clear();
  double changed = 0;
  double on_timers = 0;
  for (size_t index = 0; index < groups_.size(); ++index) {
    const auto group = static_cast<PageGroups::Group>(index);
    GroupReport& report = census_.totals(group);
    if (report.pages == 0) continue;
    report.name = groups_.name(group);
    changed += static_cast<double>(report.changed_pages);
    on_timers += static_cast<double>(report.pages_on_timers);
    reports_.push_back(std::move(report));
  }
  has_timers_ =
      on_timers >= std::max(kLearnTuning.share_with_timers * changed, 2.0);
  if (IsFitDue(now)) {
    groups_.Fit(census_.Sample());
    ++fit_;
    fitted_at_ = now;
    news_ = 0;
  }
  census_ = {};
}

Learned SiteLearner::Describe(Instant /*now*/, ObjectId id) const {
  const Page& page = pages_[id];
  Learned learned{
      .has_changed = page.changes.first_evidence().has_changed() ||
                     page.notices != nullptr,
      .has_changed_once = !page.notices && page.changes.changes() == 1,
      .quiet_seconds = page.changes.quiet_seconds(),
      .group = {.name = groups_.name(GroupOf(page))}};
  for (const GroupReport& report : reports_) {
    if (report.name == learned.group.name) learned.group = report;
  }
  return learned;
}

std::string SiteLearner::SaveEvidence(Instant /*now*/, ObjectId id) const {
  const Page& page = pages_[id];
  return page.read_count >= kReadsBeforeSampling ? page.changes.Save() : "";
}

}  // namespace freshet
