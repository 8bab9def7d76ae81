#include "simulator/replay/world.h"

#include <algorithm>

namespace freshet {
namespace {

constexpr uint64_t kStepsBetweenReports = 1 << 15;
// In seconds: the longest that an agent takes.
constexpr double kTimeToReportAWrite = 0.05;

Instant At(double seconds) { return Instant() + FromSeconds(seconds); }

}  // namespace

World::World(const Workload& workload, const WorldOptions& options)
    : workload_(workload),
      options_(options),
      measure_from_(At(options.warm_up)),
      pages_(workload.pages.size()),
      tallies_(options.tally_pages ? pages_.size() : 0) {}

Freshness World::Run(CachePolicy& policy) {
  TraceCursor reads(workload_.reads);
  TraceCursor changes(workload_.changes);
  const Trace no_notices;
  TraceCursor notices(workload_.notices ? *workload_.notices : no_notices);
  TraceCursor writes(workload_.writes);
  const Instant end = At(options_.seconds);
  Instant wake_at = now_;
  for (uint64_t step = 1;; ++step) {
    if (step % kStepsBetweenReports == 0 && options_.on_progress) {
      options_.on_progress(ToSeconds(now_.time_since_epoch()) /
                           options_.seconds);
    }
    const Instant read_at = At(reads.time());
    const Instant change_at = At(changes.time());
    const Instant fetched_at = fetches_.empty() ? kNever : fetches_[0].first;
    const Instant notice_at = At(notices.time());
    const Instant write_at = At(writes.time() + kTimeToReportAWrite);
    now_ = std::max(now_, std::min({read_at, change_at, fetched_at, notice_at,
                                    write_at, wake_at}));
    if (now_ >= end) break;
    if (fetched_at <= now_) {
      const PageIndex page = fetches_[0].second;
      fetches_.pop_front();
      policy.OnFetched(*this, page, FinishFetch(page));
    } else if (change_at <= now_) {
      const PageIndex page = changes.Pop();
      Change(page);
      policy.OnChange(*this, page);
    } else if (notice_at <= now_) {
      policy.OnNotice(*this, notices.Pop());
    } else if (write_at <= now_) {
      policy.OnWrite(*this, workload_.distinct_writes[writes.Pop()]);
    } else if (read_at <= now_) {
      policy.OnRead(*this, reads.Pop());
    }
    wake_at = policy.Poll(*this);
  }
  return meter_.Summarise(options_.seconds - options_.warm_up);
}

void World::Fetch(PageIndex page) {
  PageState& state = pages_[page];
  if (state.fetching) return;
  state.fetching = true;
  state.in_flight = {.taken = now_};
  fetches_.emplace_back(now_ + FromSeconds(options_.origin_latency), page);
  if (state.has_copy && options_.on_refresh)
    options_.on_refresh(ToSeconds(now_.time_since_epoch()));
  if (now_ < measure_from_) return;
  meter_.RecordOriginRequest(now_);
  if (!tallies_.empty()) ++tallies_[page].fetches;
}

void World::Wait(PageIndex page) {
  Fetch(page);
  WaitForNextFetch(page);
}

void World::Change(PageIndex page) {
  for (Snapshot* snapshot : {&pages_[page].copy, &pages_[page].in_flight}) {
    snapshot->stale_since = std::min(snapshot->stale_since, now_);
  }
}

// Returns whether the new copy differs from the old.
bool World::FinishFetch(PageIndex page) {
  PageState& state = pages_[page];
  const bool changed =
      !state.has_copy || state.copy.stale_since < state.in_flight.stale_since;
  state.copy = state.in_flight;
  state.has_copy = true;
  state.fetching = false;
  for (; state.waiters > 0; --state.waiters) Answer(page, true);
  return changed;
}

void World::Answer(PageIndex page, bool waited) {
  if (now_ < measure_from_) return;
  const double age = ToSeconds(now_ - std::min(stale_since(page), now_));
  meter_.RecordRead(age, waited);
  if (tallies_.empty()) return;
  ++tallies_[page].reads;
  tallies_[page].total_age += age;
}

}  // namespace freshet
