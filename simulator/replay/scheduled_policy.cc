#include "simulator/replay/scheduled_policy.h"

#include <algorithm>
#include <utility>

namespace freshet {

ScheduledPolicy::ScheduledPolicy(size_t pages, const SchedulerOptions& options)
    : polled_(options.polled), scheduler_(Instant(), options), pages_(pages) {}

void ScheduledPolicy::OnRead(World& world, PageIndex page) {
  const Instant now = world.now();
  PageState& state = pages_[page];
  if (!state.id) {
    state.id = scheduler_.Track(now, world.page(page).rules);
    page_of_.resize(std::max<size_t>(page_of_.size(), *state.id + 1));
    page_of_[*state.id] = page;
  }
  if (state.unreported_reads++ == 0) unreported_.push_back(page);
  report_at_ = std::min(report_at_, now + kReportInterval);

  if (scheduler_.edge_state(*state.id) == EdgeState::kServing) {
    world.Serve(page);
    return;
  }
  wake_at_ = now;
  const MissVerdict verdict = scheduler_.OnMiss(now, *state.id);
  if (verdict == MissVerdict::kUseCopy) return world.Serve(page);
  if (verdict == MissVerdict::kFetch)
    starts_.Set(page, scheduler_.fetch_start(*state.id));
  world.WaitForNextFetch(page);
}

void ScheduledPolicy::OnChange(World& world, PageIndex page) {
  if (!polled_ && !world.workload().notices) OnNotice(world, page);
}

void ScheduledPolicy::OnNotice(World& world, PageIndex page) {
  const std::optional<ObjectId> id = pages_[page].id;
  if (!id) return;
  scheduler_.OnChange(world.now(), *id);
  wake_at_ = world.now();
}

void ScheduledPolicy::OnWrite(World& world, const LoggedWrite& write) {
  Signal signal{.kind = write.kind};
  if (write.referer && pages_[*write.referer].id)
    signal.pages.push_back({*pages_[*write.referer].id, Naming::kReferer});
  scheduler_.OnSignal(world.now(), signal);
  wake_at_ = world.now();
}

void ScheduledPolicy::OnFetched(World& world, PageIndex page, bool changed) {
  if (const std::optional<ObjectId> id = pages_[page].id) {
    const Page& source = world.page(page);
    const PageFacts facts{.target = source.path, .host = source.host};
    // A simulated page keeps its size, which a server takes for a slight
    // change.
    scheduler_.OnFetched(
        world.now(), *id,
        {.changed = changed, .differs_slightly = true, .facts = &facts});
  }
  wake_at_ = world.now();
}

Instant ScheduledPolicy::Poll(World& world) {
  const Instant now = world.now();
  if (report_at_ <= now) ReportReads(now);
  while (starts_.first_time() <= now) world.Fetch(starts_.PopFirst());
  while (wake_at_ <= now) {
    const SchedulerActions actions = scheduler_.Poll(now);
    wake_at_ = actions.wake_at;
    for (const ObjectId id : actions.fetches) world.Fetch(page_of_[id]);
    for (const ObjectId id : actions.idle) {
      pages_[page_of_[id]].id.reset();
      scheduler_.Forget(id);
    }
    if (actions.plan_job) {
      scheduler_.OnPlan(actions.plan_job->Run());
      wake_at_ = now;
    }
  }
  return std::min({wake_at_, report_at_, starts_.first_time()});
}

void ScheduledPolicy::ReportReads(Instant now) {
  for (const PageIndex page : unreported_) {
    PageState& state = pages_[page];
    const uint32_t count = std::exchange(state.unreported_reads, 0);
    if (state.id) scheduler_.OnReads(now, *state.id, count);
  }
  unreported_.clear();
  report_at_ = kNever;
  wake_at_ = now;
}

std::optional<ObjectReport> ScheduledPolicy::Describe(Instant now,
                                                      PageIndex page) const {
  const std::optional<ObjectId> id = pages_[page].id;
  if (!id) return std::nullopt;
  return scheduler_.Describe(now, *id);
}

}  // namespace freshet
