#include "tests/support/scheduler_rig.h"

#include <algorithm>
#include <utility>

namespace freshet {
namespace {

constexpr Duration kStep = std::chrono::milliseconds(1);

}  // namespace

SchedulerRig::SchedulerRig(const SchedulerOptions& options)
    : polled_(options.polled), scheduler_(now_, options) {}

void SchedulerRig::Run(double seconds) {
  for (const Instant end = now_ + FromSeconds(seconds); now_ < end;) Step();
}

void SchedulerRig::Step() {
  now_ += kStep;
  while (!fetches_.empty() && fetches_.begin()->first <= now_) {
    FinishFetch(*fetches_.extract(fetches_.begin()).mapped());
  }
  while (!starts_.empty() && starts_.begin()->first <= now_) {
    Fetch(*starts_.extract(starts_.begin()).mapped());
  }
  const auto happens = [&](double rate) {
    return rate > 0 && std::uniform_real_distribution<>()(random_) <
                           rate * ToSeconds(kStep);
  };
  const bool reports =
      now_.time_since_epoch() % kReportInterval == Duration::zero();
  for (Page& page : pages_) {
    if (happens(page.change_rate)) Change(page);
    if (happens(page.read_rate)) Read(page);
    if (reports && page.id && page.unreported_reads > 0) {
      scheduler_.OnReads(now_, *page.id,
                         std::exchange(page.unreported_reads, 0));
    }
  }
  const SchedulerActions actions = scheduler_.Poll(now_);
  for (const ObjectId id : actions.fetches) {
    if (scheduler_.fetch_start(id) == now_) {
      Fetch(*by_id_[id]);
    } else {
      starts_.emplace(scheduler_.fetch_start(id), by_id_[id]);
    }
  }
  for (const ObjectId id : actions.idle) {
    by_id_[id]->id.reset();
    scheduler_.Forget(id);
  }
  if (actions.plan_job) scheduler_.OnPlan(actions.plan_job->Run());
}

void SchedulerRig::Change(Page& page) {
  page.stale_since = std::min(page.stale_since, now_);
  page.stale_in_flight = std::min(page.stale_in_flight, now_);
  if (!polled_ && page.id) scheduler_.OnChange(now_, *page.id);
}

void SchedulerRig::Read(Page& page) {
  const ObjectId id = page.id ? *page.id : scheduler_.Track(now_, page.rules);
  page.id = id;
  by_id_[id] = &page;
  ++page.unreported_reads;
  const bool is_hit = scheduler_.edge_state(id) == EdgeState::kServing &&
                      scheduler_.HasUsableCopy(now_, id);
  const MissVerdict verdict =
      is_hit ? MissVerdict::kUseCopy : scheduler_.OnMiss(now_, id);
  if (verdict == MissVerdict::kUseCopy) {
    page.oldest_served = std::max(
        page.oldest_served, ToSeconds(now_ - std::min(page.stale_since, now_)));
  }
  if (verdict == MissVerdict::kFetch && scheduler_.fetch_start(id) == now_) {
    Fetch(page);
  } else if (verdict == MissVerdict::kFetch) {
    starts_.emplace(scheduler_.fetch_start(id), &page);
  }
  if (verdict == MissVerdict::kFetch || verdict == MissVerdict::kJoin)
    ++page.waits;
  if (verdict == MissVerdict::kShed) ++page.shed;
}

void SchedulerRig::Fetch(Page& page) {
  page.fetch_times.push_back(seconds());
  page.stale_in_flight = kNever;
  fetches_.emplace(now_ + latency, &page);
}

void SchedulerRig::FinishFetch(Page& page) {
  const ObjectId id = page.id.value_or(0);
  if (page.failure) return scheduler_.OnFetchFailed(now_, id, *page.failure);
  const bool changed = page.stale_since < page.stale_in_flight;
  page.stale_since = page.stale_in_flight;
  scheduler_.OnFetched(now_, id,
                       {.changed = changed,
                        .cost = page.fetch_cost,
                        .lifetime = page.lifetime,
                        .shares_pages = page.shares_pages,
                        .differs_slightly = page.differs_slightly});
}

void SchedulerRig::ClearHistory() {
  for (Page& page : pages_) {
    page.fetch_times.clear();
    page.waits = page.shed = 0;
    page.oldest_served = 0;
  }
}

std::vector<double> SchedulerRig::AllFetchTimes() const {
  std::vector<double> times;
  for (const Page& page : pages_) {
    times.insert(times.end(), page.fetch_times.begin(), page.fetch_times.end());
  }
  std::ranges::sort(times);
  return times;
}

size_t SchedulerRig::PeakFetches(double seconds) const {
  const std::vector<double> times = AllFetchTimes();
  size_t peak = 0;
  for (auto first = times.begin(); first != times.end(); ++first) {
    peak = std::max<size_t>(
        peak, std::ranges::upper_bound(times, *first + seconds) - first);
  }
  return peak;
}

}  // namespace freshet
