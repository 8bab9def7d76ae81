#include "scheduler/signals/inquiry.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>

#include "scheduler/pace/tuning.h"
#include "scheduler/signals/tuning.h"

namespace freshet {
namespace {

// A round weighs this many pages, in slices of about a millisecond.
constexpr size_t kBusiestPages = 2048;
constexpr size_t kSlice = 256;
constexpr Duration kLeastRoundGap = std::chrono::milliseconds(200);
constexpr double kChangesWorthARound = 0.01;
constexpr double kNewsWorthARound = 0.1;
// Past this many, a change that shows late waits for a poll.
constexpr size_t kMostReminders = 20'000;
constexpr ObjectId kEveryPage = std::numeric_limits<ObjectId>::max();
// A page that was this likely to change says nothing of others by doing so.
constexpr double kUsualHazard = 0.5;

// The changes that `estimate` leads one to expect in the `gap` after a poll.
double HazardOver(const ChangeEstimate& estimate, double gap) {
  if (estimate.period > 0) return gap >= estimate.next_change ? 1 : 1e-3;
  return -std::log1p(
      -std::min(estimate.credence * ChanceOf(estimate.rate * gap), 0.9999));
}

}  // namespace

void Inquiry::Census::Trim() {
  if (busiest.size() <= kBusiestPages) return;
  std::ranges::nth_element(busiest, busiest.begin() + kBusiestPages,
                           std::greater());
  least_rate = busiest[kBusiestPages].first;
  busiest.resize(kBusiestPages);
}

void Inquiry::OnPlanned(ObjectId id, double read_rate) {
  if (!objects_[id].IsPolled(options_)) return;
  if (learner_.StandingOf(id).section == AssetTrait()) {
    read_rate *= kSignalTuning.weight_of_assets;
  } else if (!objects_[id].rules->watch_gap) {
    next_census_.pages += 1;
    next_census_.reads += read_rate;
    if (read_rate < kPaceTuning.busy_read_rate)
      next_census_.quiet_reads += read_rate;
  }
  if (read_rate < next_census_.least_rate) return;
  next_census_.busiest.emplace_back(read_rate, id);
  if (next_census_.busiest.size() == 2 * kBusiestPages) next_census_.Trim();
}

void Inquiry::OnAllPlanned(double budget) {
  can_check_for_readers_ =
      next_census_.quiet_reads <= kSignalTuning.reads_for_each_check * budget;
  next_census_.Trim();
  census_ = std::exchange(next_census_, {});
}

std::pair<double, double> Inquiry::MassOf(Instant now, ObjectId id) const {
  const double reads = learner_.ReadRate(now, id, 0);
  return {(1 - share_by_reads_) / std::max(census_.pages, 1.0),
          share_by_reads_ * reads / std::max({census_.reads, reads, 1e-9})};
}

PageView Inquiry::ViewOf(Instant now, ObjectId id) const {
  const auto [section, quiet_seconds] = learner_.StandingOf(id);
  const auto [even, by_reads] = MassOf(now, id);
  const double mass = even + by_reads;
  const Instant checked_at = objects_[id].verified_at;
  return {id, section,
          mass * (section == AssetTrait() ? kSignalTuning.weight_of_assets : 1),
          checked_at, checked_at - FromSeconds(quiet_seconds)};
}

void Inquiry::Weigh(Instant now, ObjectId id) {
  const TrackedObject& object = objects_[id];
  if (!object.in_use || !object.has_copy || !object.IsPolled(options_)) return;
  if (object.IsFetching()) {
    object.attempt->has_unweighed_signal = true;
    return;
  }
  Doubt doubt = signals_.DoubtOf(now, ViewOf(now, id));
  if (!can_check_for_readers_ && doubt.urgent_until != kNever)
    doubt.urgent_until = Instant::min();
  pacer_.SetDoubt(now, id, doubt);
}

void Inquiry::Remind(Instant now, Instant signalled_at, ObjectId id) {
  for (const Duration echo : kSignalTuning.echoes) {
    if (signalled_at + echo > now && reminders_.size() < kMostReminders)
      reminders_.emplace(signalled_at + echo, id);
  }
}

void Inquiry::OnSignal(Instant now, const Signal& signal) {
  unweighed_changes_ += signals_.OnSignal(now, signal);
  for (const NamedPage& page : signal.pages) {
    Weigh(now, page.id);
    if (signal.source != SignalSource::kFoundChange &&
        pacer_.due().DoubtOf(page.id).urgent_until == kNever)
      Remind(now, now - signal.age, page.id);
  }
  if (unweighed_changes_ < kChangesWorthARound) return;
  if (unweighed_changes_ > 10 * kChangesWorthARound)
    Remind(now, now - signal.age, kEveryPage);
  unweighed_changes_ = 0;
  wants_round_ = true;
}

void Inquiry::OnRead(Instant now, ObjectId id) {
  if (round_began_ > objects_[id].verified_at &&
      round_began_ > pacer_.due().DoubtedAt(id))
    Weigh(now, id);
}

void Inquiry::BeforeFetched(Instant now, ObjectId id,
                            const FetchResult& result) {
  TrackedObject& object = objects_[id];
  was_signalled_in_flight_ = object.attempt->has_unweighed_signal;
  if (!object.has_copy) {
    // It need not wait for the next replan.
    if (census_.busiest.size() < 2 * kBusiestPages && object.read_count == 0) {
      census_.busiest.emplace_back(0, id);
      census_.pages += 1;
    }
    return;
  }
  if (result.facts != nullptr)
    companions_.OnChecked(id, result.facts->host, result.facts->target);
  const Instant began = object.fetch_began();
  const Duration gap = began - object.verified_at;
  const ChangeEstimate usual =
      learner_.Changes(now, id, true, std::max(ToSeconds(gap), 0.5));
  if (!object.IsPolled(options_) || usual.differs_each_time ||
      result.wants_second_look)
    return;
  const double hazard = HazardOver(usual, ToSeconds(gap));
  const SignalLearner::Finding finding = signals_.OnCheck(
      ViewOf(now, id),
      {began, result.changed, hazard,
       object.changed_at <= began ? std::optional(Notice{object.notice})
                                  : std::nullopt,
       object.changed_at});
  unweighed_news_ += finding.news;
  wants_round_ |= unweighed_news_ > kNewsWorthARound;
  if (!result.changed) return;
  const auto [even, by_reads] = MassOf(now, id);
  share_by_reads_ =
      std::clamp(std::lerp(share_by_reads_, by_reads / (even + by_reads),
                           finding.sought * kSignalTuning.share_gain),
                 0.1, 0.9);
  object.changed_unsignalled = !finding.was_signalled;
  if (hazard > kUsualHazard && !finding.was_signalled) return;
  Signal found{.kind = "a change of another page",
               .source = SignalSource::kFoundChange,
               .pages = companions_.OnChange(id, object.verified_at, began),
               .age = now - began,
               .spread = gap};
  if (result.related)
    std::ranges::move(result.related(), std::back_inserter(found.pages));
  std::erase_if(found.pages, [&](const NamedPage& page) {
    return page.id == id || !objects_[page.id].has_copy;
  });
  if (!found.pages.empty()) OnSignal(now, found);
}

void Inquiry::AfterFetched(Instant now, ObjectId id) {
  if (was_signalled_in_flight_) Weigh(now, id);
}

void Inquiry::Forget(ObjectId id) {
  signals_.Forget(id);
  companions_.Forget(id);
}

Instant Inquiry::Poll(Instant now) {
  const size_t slice = kSlice / (1 + signals_.kinds() / 8);
  size_t weighed = 0;
  for (;
       weighed < slice && !reminders_.empty() && reminders_.top().first <= now;
       reminders_.pop(), ++weighed) {
    if (reminders_.top().second == kEveryPage) {
      wants_round_ = true;
    } else {
      Weigh(now, reminders_.top().second);
    }
  }
  if (wants_round_ && round_.empty() && now >= round_began_ + kLeastRoundGap) {
    wants_round_ = false;
    unweighed_news_ = 0;
    round_began_ = now;
    std::ranges::sort(census_.busiest);
    for (const auto& [rate, id] : census_.busiest) round_.push_back(id);
  }
  for (; weighed < slice && !round_.empty(); round_.pop_back(), ++weighed)
    Weigh(now, round_.back());
  if (!round_.empty()) return now;
  return std::min(wants_round_ ? round_began_ + kLeastRoundGap : kNever,
                  reminders_.empty() ? kNever : reminders_.top().first);
}

}  // namespace freshet
