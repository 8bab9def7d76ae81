#ifndef FRESHET_SIMULATOR_REPLAY_SCHEDULED_POLICY_H_
#define FRESHET_SIMULATOR_REPLAY_SCHEDULED_POLICY_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "scheduler/scheduler.h"
#include "simulator/replay/world.h"

namespace freshet {

// Freshet in the simulator: the server's own Scheduler, which learns of reads
// in batches, as it does from agents.
class ScheduledPolicy : public CachePolicy {
 public:
  // Leave `options.shed` unset: the simulator cannot refuse a reader.
  ScheduledPolicy(size_t pages, const SchedulerOptions& options);

  void OnRead(World& world, PageIndex page) override;
  void OnChange(World& world, PageIndex page) override;
  void OnNotice(World& world, PageIndex page) override;
  void OnWrite(World& world, const LoggedWrite& write) override;
  void OnFetched(World& world, PageIndex page, bool changed) override;
  Instant Poll(World& world) override;

  const Scheduler& scheduler() const { return scheduler_; }
  // The scheduler's view of a page, if it tracks it.
  std::optional<ObjectReport> Describe(Instant now, PageIndex page) const;

 private:
  struct PageState {
    std::optional<ObjectId> id;
    uint32_t unreported_reads = 0;
  };

  void ReportReads(Instant now);

  const bool polled_;
  Scheduler scheduler_;
  std::vector<PageState> pages_;
  std::vector<PageIndex> page_of_;     // By object.
  std::vector<PageIndex> unreported_;  // Pages with unreported reads.
  Timetable starts_;  // When to start each fetch that readers wait for.
  Instant report_at_ = kNever;
  Instant wake_at_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPLAY_SCHEDULED_POLICY_H_
